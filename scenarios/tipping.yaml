# These values are illustrative, not a published calibration.
description: An abrupt tipping point that takes 10% of output (illustrative)
tipping:
  hazard: 0.0035  # at 3 °C, a chance of 0.7% a year
  threshold: 1.0
  damage: 0.10
