# A calibration. docs/keys.md gives the meaning, unit and range of each parameter.
description: Folini, Friedl, Kübler and Scheidegger's CDICE, with the mean climate of the CMIP5 models
model: cdice
parameters:
  # Time and money
  first_year: 2015
  periods: 500
  dollar_year: 2010

  # Preferences
  time_preference: 0.0151130646157  # exp(0.015) − 1
  consumption_elasticity: 1.45

  # Production
  capital_share: 0.3
  depreciation: 0.1
  initial_capital: 223
  initial_population: 7.403
  population_limit: 11.5
  population_convergence: 0.0268
  initial_productivity: 5.115
  productivity_growth: 0.01519
  productivity_growth_decline: 0.005
  closing_periods: 50
  closing_growth: 0.004

  # Emissions
  initial_intensity: 0.35032
  intensity_growth: -0.0152
  intensity_growth_decline: -0.0009995
  land_emissions: 2.6
  land_emissions_decline: 0.023

  # Abatement
  initial_mitigation: optimal
  backstop_price: 550
  backstop_decline: 0.005
  final_backstop_share: 0
  abatement_exponent: 2.6
  abatement_form: subtracted
  late_mitigation_limit: 1
  late_mitigation_period: 145  # 2160, as in DICE-2016R

  # Carbon cycle
  initial_carbon_atmosphere: 851
  initial_carbon_upper_ocean: 628
  initial_carbon_lower_ocean: 1323
  equilibrium_carbon_atmosphere: 607
  equilibrium_carbon_upper_ocean: 489
  equilibrium_carbon_lower_ocean: 1281
  carbon_flow_to_upper_ocean: 0.054
  carbon_flow_to_lower_ocean: 0.0082

  # Temperature
  initial_temperature_atmosphere: 1.1
  initial_temperature_ocean: 0.27
  climate_sensitivity: 3.25
  forcing_per_doubling: 3.45
  initial_other_forcing: 0.5
  final_other_forcing: 1.0
  final_other_forcing_year: 2100
  warming_speed: 0.137
  ocean_heat_uptake: 0.73
  ocean_warming_speed: 0.00689

  # Damages
  damage_form: direct
  damage_coefficient: 0.00236
  damage_exponent: 2
  catastrophe_coefficient: 0
  catastrophe_exponent: 6.754
