# The method of Shevchenko et al. (2021), their Algorithm 1. The grid's defaults are the paper's sizes and ranges.
# The preprint solves 80 periods. For the journal version's horizon, add --set solver.horizon=50.
solver:
  method: grid
  horizon: 80
