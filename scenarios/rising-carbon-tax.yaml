# The price sets mitigation; savings are still optimised.
description: A carbon tax that rises to 150 USD by 2100
policy:
  # USD per tCO2, joined by straight lines and flat beyond the ends. It keeps rising by 2.5 a year, but never above
  # the price that abates all that can be. That one falls over time, and jumps when negative emissions start in 2160.
  carbon_price: {2020: 10, 2100: 150, 2150: 275, 2155: 271, 2160: 300, 2170: 325, 2175: 328, 2215: 268}
