"""Complete polynomials on boxes around the likely paths."""
