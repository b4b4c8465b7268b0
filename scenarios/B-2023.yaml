# DICE-2023 starts in 2020, so the first shock comes one period later.
description: The shocks of B, in DICE-2023
extends: B
calibration: dice2023
shock:
  forced_years: [2025]
