# The damages of Weitzman (2012): like DICE's when warming is mild, but half of output at 6 °C.
description: Weitzman damages
parameters:
  damage_form: reciprocal
  damage_coefficient: 0.002388849  # 1 / 20.46^2
  catastrophe_coefficient: 5.07029e-06  # 1 / 6.081^6.754
  catastrophe_exponent: 6.754
