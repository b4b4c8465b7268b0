# The IPCC's sixth assessment (Working Group I, TS.3.2.1) finds climate sensitivity very likely between 2 and 5 °C. This
# lognormal has those as its 5th and 95th percentiles. Its 17th and 83rd are 2.4 and 4.1, for the IPCC's 2.5 and 4.
description: Below 2 °C with a probability of 67%, in DICE-2023
calibration: dice2023
uncertainty:
  learn_year: 2050  # illustrative
  sample:
    draws: 100
    keys:
      parameters.climate_sensitivity: {distribution: lognormal, log_mean: 1.0986, log_deviation: 0.246}
limits:
  temperature_atmosphere: 2
  probability: 0.67
