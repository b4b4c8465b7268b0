# The optimal run of Barrage and Nordhaus's GAMS code.
description: The DICE-2023 optimum, without risk
calibration: dice2023
