# Taconet, Guivarch and Pottier (2021), "Social cost of carbon under stochastic tipping points" (CIRED/DSCE).
description: The climate tips at a threshold that nobody knows (Taconet, Guivarch and Pottier)
parameters:
  consumption_elasticity: 1.5
  intensity_growth: -0.038
  initial_mitigation: optimal
  late_mitigation_limit: 1
tipping: {damage: 5%}
custom:
  parameters: {warming_per_emission: 0.00165, highest_threshold: 5.7}
  states:
    warming: {initial: 0.87, unit: degC, description: Warming from cumulative emissions}
  equations:
    climate_damage: damage_coefficient * warming^2
    net_output: gross_output * (1 - damage_fraction) * (1 - abatement_fraction)
    emissions: carbon_intensity * gross_output * (1 - damage_fraction) * (1 - mitigation_rate)
    next_warming: warming + warming_per_emission * period_years * emissions
    tipping_probability: (next_warming - warming) / (highest_threshold - warming)
