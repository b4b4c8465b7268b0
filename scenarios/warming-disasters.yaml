# These values are illustrative, not a published calibration.
description: Disasters that warming makes more frequent (illustrative)
parameters:
  risk_aversion: 4
custom:
  parameters: {usual_rate: 0.005, rate_per_degree: 0.005}
  events:
    disaster:
      hazard: usual_rate + rate_per_degree * temperature_atmosphere
      repeats: yes
      description: A disaster
  equations:
    # A disaster strikes in the period in which it is seen: production has only what it leaves.
    capital_left: 1 - 0.15 * disaster
    productivity_left: 1 - 0.02 * disaster
    gross_output: usual * (1 - 0.05 * disaster) * productivity_left * capital_left^capital_share
    next_capital: usual - (1 - capital_left) * capital * (1 - depreciation)^period_years
    next_productivity: usual * productivity_left
