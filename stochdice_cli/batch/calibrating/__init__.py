"""The search for the values of some keys that meet targets, or that minimise a result."""
