# Scenario A2 of Shevchenko et al. (2021): A1 with shocks twice as deep.
description: Output falls by 10% for five years, about once a century
extends: A1
shock:
  output_loss: 0.10
