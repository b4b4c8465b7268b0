# The four figures are fitted to Dietz, Rising, Stoerk and Wagner (2021).
description: Thawing permafrost releases carbon
custom:
  parameters:
    frozen_carbon: 1159.89    # GtC
    thaw_per_degree: 0.066375
    labile_share: 0.6307
    decay_years: 30.589
  states:
    released: {initial: 0, unit: Gt C, description: Carbon released from permafrost}
  equations:
    thawed: frozen_carbon * thaw_per_degree * (temperature_at_start - 0.85)
    next_released: released + (labile_share * thawed - released) * (1 - exp(-period_years / decay_years))
    emissions: usual + 3.666 * (next_released - released) / period_years
