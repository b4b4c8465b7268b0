# Cai and Lontzek's (2019) long-run risk, as a bounded normal process. docs/published.md says what is reconstructed.
description: Persistent shocks to growth, in annual steps (Cai and Lontzek)
calibration: dsice
parameters:
  risk_aversion: 10
noise:
  productivity: 0.035
  growth: 0.008
  growth_persistence: 0.775
  productivity_bound: 3
