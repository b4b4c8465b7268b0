"""The climates, one in each file."""
