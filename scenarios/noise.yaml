# Standard deviations per period. These values are illustrative, not a published calibration.
description: Noise on investment, emissions and temperatures (illustrative)
noise:
  investment: 0.1  # about 10%
  emissions: 0.1
  temperature_atmosphere: 0.1  # °C
  temperature_ocean: 0.02
