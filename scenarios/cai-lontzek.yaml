# The benchmark case of Cai and Lontzek (2019), without their growth risk. docs/published.md says what is reconstructed.
description: Tipping of uncertain size and speed, in annual steps (Cai and Lontzek)
calibration: dsice
parameters:
  risk_aversion: 10
tipping:
  hazard: 0.0035
  threshold: 1
  damage: 5%
  damage_variance: 0.2
  transition_years: 50
  stages: 5
