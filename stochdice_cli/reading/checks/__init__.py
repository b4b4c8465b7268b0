"""What a valid scenario may still get wrong: conflicts, formulas, and settings that mislead."""
