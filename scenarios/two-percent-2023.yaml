# Barrage and Nordhaus (2024). Utility is all but linear, so capital starts where its return equals the rate.
description: DICE-2023 at a constant discount rate of 2%
calibration: dice2023
parameters:
  time_preference: 2%
  consumption_elasticity: 0.001
  consumption_variance: 0
  initial_capital: 409
