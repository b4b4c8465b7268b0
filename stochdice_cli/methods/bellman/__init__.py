"""Backward induction and the search at a state, which the methods share."""
