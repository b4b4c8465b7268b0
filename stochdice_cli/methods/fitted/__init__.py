"""Fitted value iteration on simulated states: the default method, and least-squares Monte Carlo as a preset of it."""
