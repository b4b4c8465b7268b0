# A sweep: dice sweep configs/nordhaus-uncertainty.yaml
# The distributions are those of Nordhaus (2018), as MimiDICE2016R2 lists them. The bounds are ours.
# Each draw is a world that its planner knows for certain, so this shows the spread of optima, not the best hedge.
description: Nordhaus's five uncertain parameters
scenario: deterministic
set:
  solver.method: direct
sample:
  method: sobol
  draws: 1000
  seed: 0
  keys:
    parameters.climate_sensitivity: {distribution: lognormal, log_mean: 1.106, log_deviation: 0.2646}
    parameters.equilibrium_carbon_upper_ocean: {distribution: lognormal, log_mean: 5.851, log_deviation: 0.2649}
    # Bounded at two deviations each way, which cuts off 4.6% and keeps the mean. Any richer, and the optimum tends
    # to empty the atmosphere of carbon.
    parameters.productivity_growth: {distribution: normal, mean: 0.076, deviation: 0.056, low: -0.036, high: 0.188}
    # Bounded so that carbon intensity does not rise for centuries; this cuts off one draw in a million.
    parameters.intensity_growth: {distribution: normal, mean: -0.0152, deviation: 0.0032, high: 0}
    # Bounded because warming would otherwise add to output without limit; this cuts off 2.3%.
    parameters.damage_coefficient: {distribution: normal, mean: 0.00227, deviation: 0.001135, low: 0}
