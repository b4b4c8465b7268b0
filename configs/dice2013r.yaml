# A calibration. docs/keys.md gives the meaning, unit and range of each parameter.
description: Nordhaus's DICE-2013R
parameters:
  # Time and money
  first_year: 2010
  periods: 60
  dollar_year: 2005

  # Preferences
  time_preference: 0.015
  consumption_elasticity: 1.45

  # Production
  capital_share: 0.3
  depreciation: 0.1
  initial_capital: 135
  initial_population: 6.838
  population_limit: 10.5
  population_convergence: 0.134
  initial_productivity: 3.8
  productivity_growth: 0.079
  productivity_growth_decline: 0.006
  closing_periods: 10
  closing_growth: 0.004

  # Emissions
  reference_emissions: 33.61
  reference_output: 63.69
  reference_mitigation: 0.039
  intensity_growth: -0.01
  intensity_growth_decline: 0.001
  land_emissions: 3.3
  land_emissions_decline: 0.2

  # Abatement
  initial_mitigation: 0.038976323  # a carbon price of 1 USD
  backstop_price: 344
  backstop_decline: 0.025
  abatement_exponent: 2.8
  late_mitigation_limit: 1.2
  late_mitigation_period: 29

  # Carbon cycle
  initial_carbon_atmosphere: 830.4
  initial_carbon_upper_ocean: 1527
  initial_carbon_lower_ocean: 10010
  equilibrium_carbon_atmosphere: 588
  equilibrium_carbon_upper_ocean: 1350
  equilibrium_carbon_lower_ocean: 10000
  carbon_flow_to_upper_ocean: 0.088
  carbon_flow_to_lower_ocean: 0.0025

  # Temperature
  initial_temperature_atmosphere: 0.8
  initial_temperature_ocean: 0.0068
  climate_sensitivity: 2.9
  forcing_per_doubling: 3.8
  initial_other_forcing: 0.25
  final_other_forcing: 0.7
  final_other_forcing_year: 2100
  warming_speed: 0.098
  ocean_heat_uptake: 0.088
  ocean_warming_speed: 0.025

  # Damages
  damage_form: direct
  damage_coefficient: 0.00267
  damage_exponent: 2
  catastrophe_coefficient: 0
  catastrophe_exponent: 6.754
