# The distributions and their bounds are those of the sweep nordhaus-uncertainty, which explains them.
description: One policy for Nordhaus's five uncertain parameters, until they are learnt in 2050
parameters:
  late_mitigation_limit: 1
uncertainty:
  learn_year: 2050
  sample:
    draws: 100
    keys:
      parameters.climate_sensitivity: {distribution: lognormal, log_mean: 1.106, log_deviation: 0.2646}
      parameters.equilibrium_carbon_upper_ocean: {distribution: lognormal, log_mean: 5.851, log_deviation: 0.2649}
      parameters.productivity_growth: {distribution: normal, mean: 0.076, deviation: 0.056, low: -0.092, high: 0.244}
      parameters.intensity_growth: {distribution: normal, mean: -0.0152, deviation: 0.0032, high: 0}
      parameters.damage_coefficient: {distribution: normal, mean: 0.00227, deviation: 0.001135, low: 0}
