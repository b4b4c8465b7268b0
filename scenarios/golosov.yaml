# Golosov, Hassler, Krusell and Tsyvinski (2014) show when the best price is a fixed share of output. That form is
# theirs. The share is illustrative: it is about what DICE-2016R's optimum has in its first decades.
description: A carbon price in proportion to output (after Golosov, Hassler, Krusell and Tsyvinski)
custom:
  parameters:
    price_per_output: 0.3  # USD a ton for each trillion USD of yearly output
policy:
  # It rises no further than to the price that abates all that can be.
  carbon_price: min(price_per_output * gross_output, backstop_price * mitigation_limit^(abatement_exponent - 1))
