"""The random draws behind the paths."""
