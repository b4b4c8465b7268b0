"""Least-squares Monte Carlo: polynomials that are regressed on simulated states."""
