# Five-year steps cannot have a shock this short. These values are illustrative, not a published calibration.
description: Pandemics that last one year, on CDICE (illustrative)
calibration: cdice
shock:
  annual_probability: 0.01
  output_loss: 6%
  productivity_loss: 5%  # over five years of shock, so about 1% in one
  duration_years: 1
  forced_years: [2020]
