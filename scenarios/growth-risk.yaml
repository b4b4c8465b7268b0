# Standard deviations per period. These values are illustrative, not a published calibration.
description: Lasting shocks to productivity, and persistent ones to its growth (illustrative)
parameters:
  late_mitigation_limit: 1  # above 1, the richest paths would empty the atmosphere
noise:
  productivity: 0.04
  growth: 0.01
  growth_persistence: 0.5
solver:
  degree: 4  # left to refine itself, it takes ten times as long for half the error
