# These values are illustrative, not a published calibration.
description: Gradual tipping, with Epstein-Zin preferences (illustrative)
extends: tipping
tipping:
  damage: 0.05
  transition_years: 50
parameters:
  consumption_elasticity: 0.6667  # an elasticity of intertemporal substitution of 1.5
  risk_aversion: 10
