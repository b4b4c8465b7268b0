# The IPCC's sixth assessment (Working Group I, TS.3.2.1) puts climate sensitivity at 3 °C, likely between 2.5 and 4 °C,
# and very likely between 2 and 5 °C. Those ranges are taken as the central 66% and 90%.
description: Below 2 °C with a probability of 67%, in DICE-2023
calibration: dice2023
parameters:
  # The calibration lets mitigation rise by 0.12 a period. At that pace, a sensitivity above 3.3 °C stays below 2 °C only
  # if the economy shrinks, and 67% takes in 3.4 °C.
  mitigation_limit_rise: 0.14
uncertainty:
  learn_year: 2050  # illustrative
  sample:
    draws: 64
    keys:
      parameters.climate_sensitivity:
        distribution: quantiles
        values: {5%: 2, 17%: 2.5, 50%: 3, 83%: 4, 95%: 5}
limits:
  temperature_atmosphere: 2
  probability: 0.67
