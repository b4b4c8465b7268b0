# The standard deviation is per period. It is illustrative, not a published calibration.
description: The cheapest way to stay below 2 °C when growth is uncertain, in DICE-2023
calibration: dice2023
parameters:
  consumption_variance: 0  # DICE-2023's allowance for growth risk, which the noise replaces
noise:
  productivity: 0.03
limits:
  temperature_atmosphere: 2
