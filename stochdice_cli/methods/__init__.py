"""The ways to solve a scenario. Each owns its stored arrays, its size, its warnings and its refusals."""
