# The IPCC's sixth assessment (Working Group I, TS.3.2.1) puts climate sensitivity at 3 °C, and likely between 2.5 and
# 4 °C. This lognormal has that median, and the same ratio between its 17th and 83rd percentiles: 2.4 and 3.8 °C.
description: Below 2 °C with a probability of 67%, in DICE-2023
calibration: dice2023
uncertainty:
  learn_year: 2050  # illustrative
  sample:
    draws: 64
    keys:
      parameters.climate_sensitivity: {distribution: lognormal, log_mean: 1.0986, log_deviation: 0.246}
limits:
  temperature_atmosphere: 2
  probability: 0.67
