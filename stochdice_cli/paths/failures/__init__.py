"""Finds why paths go wrong, and says what to change."""
