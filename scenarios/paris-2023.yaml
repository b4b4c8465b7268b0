# The Paris run of Barrage and Nordhaus's GAMS code: the pledges, extended.
description: Mitigation no faster than the Paris pledges, in DICE-2023
calibration: dice2023
trends:
  mitigation_limit: {2020: 0.05, 2040: 0.21, 2170: 0.99, 2175: 1}
