# Scenario C of Shevchenko et al. (2021): policy does not respond to the shocks.
description: The shocks of B, under the policy of the risk-free optimum
extends: B
policy:
  mitigation: deterministic
  savings: deterministic
