# The price sets mitigation; savings are still optimised.
description: A carbon tax that rises to 150 USD by 2100
policy:
  # USD per tCO2, joined by straight lines and flat beyond the ends
  carbon_price: {2020: 10, 2100: 150, 2200: 400}
