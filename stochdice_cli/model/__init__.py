"""The equations, trends and risks of stochastic DICE, each written once."""
