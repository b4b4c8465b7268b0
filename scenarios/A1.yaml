# Scenario A1 of Shevchenko et al. (2021).
description: Output falls by 5% for five years, about once a century
shock:
  annual_probability: 0.01
  output_loss: 0.05
  forced_years: [2020]  # COVID-19
