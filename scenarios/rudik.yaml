# A reconstruction of Rudik (2020), "Optimal climate policy when damages are unknown". docs/published.md says what is
# his. It takes minutes, and its bands are less accurate than its means.
description: Each year's damages teach the planner their exponent (Rudik)
calibration: dsice
parameters:
  consumption_elasticity: 2
  time_preference: 0.015113
custom:
  parameters:
    log_coefficient: -5.96998       # the mean of the log of the damage coefficient, with that of its yearly shock
    shock_variance: 1.55739         # the variance of both together
    warming_per_carbon: 0.0016      # degC for each GtC
  states:
    warming: {initial: 0.72784, unit: degC, description: Warming from cumulative emissions}
    damage_shock: {initial: 0, description: This year's surprise in log damages}
    exponent: {initial: 1.882038, description: Exponent of damages, variance: exponent_variance}
    exponent_variance: 0.202975
  noise: [observation]
  equations:
    loss: exp(log_coefficient + exponent * log(warming) + damage_shock)
    climate_damage: loss / (1 + loss)
    next_warming: warming + warming_per_carbon * emissions / 3.666
    # Bayes's rule splits the surprise in next year's log damages between the exponent and the shock.
    surprise_variance: shock_variance + exponent_variance * log(next_warming)^2
    next_exponent: exponent + exponent_variance * log(next_warming) * observation / sqrt(surprise_variance)
    next_damage_shock: shock_variance * observation / sqrt(surprise_variance)
    next_exponent_variance: exponent_variance * shock_variance / surprise_variance
