# The damages of Howard and Sterner (2017), "Few and Not So Far Between", in the form and with the coefficient that the
# US EPA's report of 2023 takes (USEPA/scghg). They leave out catastrophes and any effect on growth.
description: Howard and Sterner's meta-analysis of damages, on DICE-2023
calibration: dice2023
parameters:
  damage_form: reciprocal
  damage_coefficient: 0.00318149737
  damage_exponent: 2
