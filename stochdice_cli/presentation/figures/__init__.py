"""Figures. Only these files use matplotlib."""
