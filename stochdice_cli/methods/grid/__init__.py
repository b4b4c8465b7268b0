"""The paper's method: an even grid with multilinear interpolation."""
