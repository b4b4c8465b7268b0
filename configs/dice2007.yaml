# A calibration. docs/keys.md gives the meaning, unit and range of each parameter.
description: Nordhaus's DICE-2007 (GAMS version delta 8, for "A Question of Balance")
model: dice2007
parameters:
  # Time and money
  first_year: 2005
  periods: 60
  dollar_year: 2005

  # Preferences
  time_preference: 0.015
  consumption_elasticity: 2

  # Production
  capital_share: 0.3
  depreciation: 0.1
  initial_capital: 137
  initial_population: 6.514
  population_limit: 8.6
  population_convergence: 0.35
  initial_productivity: 3.4267949709  # 0.02722 with population in millions
  productivity_growth: 0.092
  productivity_growth_decline: 0.001
  closing_periods: 5
  closing_savings: 0.22

  # Emissions
  initial_intensity: 0.49190388  # 0.13418 tons of carbon
  intensity_growth: -0.0073
  intensity_growth_decline: 0.003
  land_emissions: 4.0326  # 1.1 GtC
  land_emissions_decline: 0.1

  # Abatement
  initial_mitigation: 0.005
  initial_participation: 0.25372
  backstop_price: 319.14893617  # 1,170 a ton of carbon
  backstop_decline: 0.05
  final_backstop_share: 0.5
  abatement_exponent: 2.8
  late_mitigation_limit: 1
  late_mitigation_period: 16  # 2165, about as in DICE-2016R

  # Carbon cycle. GAMS has 587.473, 1143.894 and 18340 for the flows, and 596.4 for the forcing.
  initial_carbon_atmosphere: 808.9
  initial_carbon_upper_ocean: 1255
  initial_carbon_lower_ocean: 18365
  equilibrium_carbon_atmosphere: 596.4
  equilibrium_carbon_upper_ocean: 1161.27614648  # in the same ratios
  equilibrium_carbon_lower_ocean: 18618.6871567
  carbon_flow_to_upper_ocean: 0.189288
  carbon_flow_to_lower_ocean: 0.05

  # Temperature
  initial_temperature_atmosphere: 0.7307
  initial_temperature_ocean: 0.0068
  climate_sensitivity: 3
  forcing_per_doubling: 3.8
  initial_other_forcing: -0.06
  final_other_forcing: 0.3
  final_other_forcing_year: 2105
  warming_speed: 0.22
  ocean_heat_uptake: 0.3
  ocean_warming_speed: 0.05

  # Damages
  damage_form: reciprocal
  damage_coefficient: 0.0028388
  damage_exponent: 2
  catastrophe_coefficient: 0
  catastrophe_exponent: 6.754
