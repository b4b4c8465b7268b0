# Cai and Lontzek's (2019) tipping together with their long-run risk. docs/published.md says what is reconstructed.
description: Tipping and growth risk together, in annual steps (Cai and Lontzek)
extends: cai-lontzek
noise:
  productivity: 0.035
  growth: 0.008
  growth_persistence: 0.775
  productivity_bound: 3
