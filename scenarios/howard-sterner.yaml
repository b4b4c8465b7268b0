# From Howard and Sterner (2017), "Few and Not So Far Between", table 2, column 7, without its term for catastrophes. The
# US EPA's report of 2023 takes this form and this coefficient (USEPA/scghg). They suit any calibration.
description: Howard and Sterner's meta-analysis of damages, as the US EPA uses it
parameters:
  damage_form: reciprocal
  damage_coefficient: 0.00318149737
  damage_exponent: 2
