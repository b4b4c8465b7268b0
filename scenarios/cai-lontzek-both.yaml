# Cai and Lontzek's (2019) tipping and long-run risk together. docs/published.md says what is reconstructed.
description: Tipping and persistent shocks to growth, in annual steps (Cai and Lontzek)
extends: cai-lontzek
noise:
  productivity: 0.035
  growth: 0.008
  growth_persistence: 0.775
  productivity_bound: 3
