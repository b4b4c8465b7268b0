"""What a solution implies along many paths."""
