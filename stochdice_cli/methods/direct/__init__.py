"""The risk-free model, solved for all its controls at once."""
