"""Draws of keys from their distributions, for sweeps and for a hedge's worlds."""
