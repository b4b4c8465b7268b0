"""An experiment runner for the stochastic DICE model."""
