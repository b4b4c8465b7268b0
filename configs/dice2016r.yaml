# A calibration. docs/keys.md gives the meaning, unit and range of each parameter.
description: Nordhaus's DICE-2016R (GAMS file DICE2016R-091916ap)
parameters:
  # Time and money
  first_year: 2015
  periods: 100
  dollar_year: 2010

  # Preferences
  time_preference: 0.015
  consumption_elasticity: 1.45

  # Production
  capital_share: 0.3
  depreciation: 0.1
  initial_capital: 223
  initial_population: 7.403
  population_limit: 11.5
  population_convergence: 0.134
  initial_productivity: 5.115
  productivity_growth: 0.076
  productivity_growth_decline: 0.005
  closing_periods: 10
  closing_growth: 0.004

  # Emissions
  reference_emissions: 35.85
  reference_output: 105.5
  reference_mitigation: 0.03
  intensity_growth: -0.0152
  intensity_growth_decline: 0.001
  land_emissions: 2.6
  land_emissions_decline: 0.115

  # Abatement
  initial_mitigation: 0.03
  backstop_price: 550
  backstop_decline: 0.025
  abatement_exponent: 2.6
  late_mitigation_limit: 1.2
  late_mitigation_period: 29

  # Carbon cycle
  initial_carbon_atmosphere: 851
  initial_carbon_upper_ocean: 460
  initial_carbon_lower_ocean: 1740
  equilibrium_carbon_atmosphere: 588
  equilibrium_carbon_upper_ocean: 360
  equilibrium_carbon_lower_ocean: 1720
  carbon_flow_to_upper_ocean: 0.12
  carbon_flow_to_lower_ocean: 0.007

  # Temperature
  initial_temperature_atmosphere: 0.85
  initial_temperature_ocean: 0.0068
  climate_sensitivity: 3.1
  forcing_per_doubling: 3.6813
  initial_other_forcing: 0.5
  final_other_forcing: 1.0
  final_other_forcing_year: 2100
  warming_speed: 0.1005
  ocean_heat_uptake: 0.088
  ocean_warming_speed: 0.025

  # Damages
  damage_form: direct
  damage_coefficient: 0.00236
  damage_exponent: 2
  catastrophe_coefficient: 0
  catastrophe_exponent: 6.754
