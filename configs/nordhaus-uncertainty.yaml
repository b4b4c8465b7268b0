# A sweep: dice sweep configs/nordhaus-uncertainty.yaml
# The distributions are those of Nordhaus (2018), as MimiDICE2016R2 lists them. The bounds are ours.
# Each draw is a world that its planner knows for certain, so this shows the spread of optima. For the best hedge,
# see the scenario nordhaus-hedge.
description: Nordhaus's five uncertain parameters
scenario: deterministic
set:
  solver.method: direct
  # DICE's limit is 1.2. Under it, the richest 6% of draws would use negative emissions to empty the atmosphere.
  parameters.late_mitigation_limit: 1
sample:
  method: sobol
  draws: 1000
  seed: 0
  keys:
    parameters.climate_sensitivity: {distribution: lognormal, log_mean: 1.106, log_deviation: 0.2646}
    parameters.equilibrium_carbon_upper_ocean: {distribution: lognormal, log_mean: 5.851, log_deviation: 0.2649}
    # Bounded against centuries of collapse or of boom, at three deviations each way; this cuts off 0.3%.
    parameters.productivity_growth: {distribution: normal, mean: 0.076, deviation: 0.056, low: -0.092, high: 0.244}
    # Bounded so that carbon intensity does not rise for centuries; this cuts off one draw in a million.
    parameters.intensity_growth: {distribution: normal, mean: -0.0152, deviation: 0.0032, high: 0}
    # Bounded because warming would otherwise add to output without limit; this cuts off 2.3%.
    parameters.damage_coefficient: {distribution: normal, mean: 0.00227, deviation: 0.001135, low: 0}
