"""A finished sweep, and what its rows say together."""
