# Kalkuhl and Wenz (2020), "The impact of climate conditions on economic production".
description: Kalkuhl and Wenz's damages
parameters:
  late_mitigation_limit: 1
custom:
  equations:
    climate_damage: 1 - exp(-0.0373 * temperature_atmosphere - 0.0009 * temperature_atmosphere^2)
