# A calibration. docs/keys.md gives the meaning, unit and range of each parameter.
description: Barrage and Nordhaus's DICE-2023 (GAMS file DICE2023-b-4-3-10)
model: dice2023
parameters:
  # Time and money
  first_year: 2020
  periods: 81
  dollar_year: 2019

  # Preferences
  time_preference: 0.026340948473442115  # exp(0.026) − 1, which includes the premium for climate risk
  consumption_elasticity: 0.95
  consumption_variance: 0.0005
  consumption_variance_periods: 47

  # Production
  capital_share: 0.3
  depreciation: 0.1
  initial_capital: 295
  initial_population: 7.7529
  population_limit: 10.825
  population_convergence: 0.145
  initial_productivity: 5.84
  productivity_growth: 0.066
  productivity_growth_decline: 0.0015
  closing_periods: 44
  closing_savings: 0.28

  # Emissions
  reference_emissions: 37.56
  reference_output: 135.7
  reference_mitigation: 0.05
  intensity_growth: -0.015
  intensity_growth_decline: 0.04
  final_intensity_growth: -0.005
  land_emissions: 5.9
  land_emissions_decline: 0.1
  initial_gas_emissions: 9.96
  final_gas_emissions: 15.5

  # Abatement
  initial_mitigation: 0.05
  backstop_price: 515
  backstop_year: 2050
  early_backstop_decline: 0.05
  backstop_decline: 0.005
  abatement_exponent: 2.6
  initial_abatement_scope: 1.40
  final_abatement_scope: 1.21
  mitigation_limit_rise: 0.12
  mitigation_limit: 1.0
  late_mitigation_period: 20
  late_mitigation_limit: 1.1
  later_mitigation_limit: 1.05
  final_mitigation_limit: 1.0

  # Carbon cycle
  equilibrium_carbon_atmosphere: 588
  initial_carbon_emitted: 633.5
  initial_carbon_box_permanent: 150.093
  initial_carbon_box_slow: 102.698
  initial_carbon_box_medium: 39.534
  initial_carbon_box_fast: 6.1865
  carbon_share_permanent: 0.2173
  carbon_share_slow: 0.224
  carbon_share_medium: 0.2824
  carbon_share_fast: 0.2763
  carbon_lifetime_permanent: 1000000
  carbon_lifetime_slow: 394.4
  carbon_lifetime_medium: 36.53
  carbon_lifetime_fast: 4.304
  airborne_years: 32.4
  airborne_years_per_carbon: 0.019
  airborne_years_per_degree: 4.165

  # Forcing
  forcing_per_doubling: 3.93
  initial_other_forcing: -0.054
  final_other_forcing: 0.265
  final_other_forcing_year: 2100
  initial_gas_forcing: 0.518
  gas_forcing_per_emission: 0.00955
  gas_forcing_survival: 0.861

  # Temperature
  climate_sensitivity: 3.00252
  initial_temperature_box_slow: 0.1477
  initial_temperature_box_fast: 1.099454
  warming_weight_slow: 0.324
  warming_weight_fast: 0.44
  warming_time_slow: 236
  warming_time_fast: 4.07

  # Damages
  damage_form: direct
  damage_coefficient: 0.003467
  damage_exponent: 2
  catastrophe_coefficient: 0
  catastrophe_exponent: 6.754
