# A sweep: dice sweep cai-lontzek-table
# Cai and Lontzek quote the social cost of 2005 per ton of carbon: multiply ours by 3.666.
description: Hazards, durations and losses of tipping, after Cai and Lontzek (2019)
scenario: cai-lontzek
set:
  tipping.damage_variance: 0
  simulation.paths: 200
grid:
  tipping.hazard: [0.0025, 0.0045]
  tipping.transition_years: [5, 200]
  tipping.damage: [2.5%, 5%, 10%]
