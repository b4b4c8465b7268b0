# The side effects are illustrative.
description: Aerosols cool the planet, and do harm of their own
parameters:
  late_mitigation_limit: 1
custom:
  parameters: {side_effect: 0.004, rising_side_effect: 0.008}
  controls:
    aerosols: {bounds: [0, 5], unit: W/m2, description: Cooling by aerosols}
  equations:
    extra_forcing: -aerosols
    climate_damage: usual + side_effect * aerosols + rising_side_effect * aerosols^2
