# Standard deviations per period. These values are illustrative, not a published calibration.
description: Lasting shocks to productivity, and persistent ones to its growth (illustrative)
parameters:
  late_mitigation_limit: 1  # a choice, and no need: with DICE's 1.2, the richest paths cool the planet all the way
noise:
  productivity: 0.04
  growth: 0.01
  growth_persistence: 0.5
