# A reconstruction of Lemoine and Traeger (2014), "Watch your step". docs/published.md says what is theirs.
description: Climate sensitivity doubles past a threshold that nobody knows (Lemoine and Traeger)
calibration: dsice
parameters:
  consumption_elasticity: 2
tipping: {damage: 0, transition_years: 1}
custom:
  parameters: {highest_threshold: 4.27, tipped_sensitivity: 6}
  equations:
    lost_cooling: forcing_per_doubling * temperature_atmosphere * (1 / climate_sensitivity - 1 / tipped_sensitivity)
    next_temperature_atmosphere: usual + tipped * warming_speed * lost_cooling
    # The threshold is as likely to lie anywhere between today's warming and the highest that it can be.
    rise: max(0, next_temperature_atmosphere - temperature_atmosphere)
    tipping_probability: rise / max(0.01, highest_threshold - temperature_atmosphere)
