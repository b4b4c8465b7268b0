# Scenario B of Shevchenko et al. (2021): A1, but the economy never makes up the loss.
description: Output falls by 5% for good, about once a century
extends: A1
shock:
  productivity_loss: 0.05
