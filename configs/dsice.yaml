# A calibration. docs/keys.md gives the meaning, unit and range of each parameter.
description: Cai, Judd and Lontzek's annual DICE-2007 (its climate coefficients are a reconstruction)
model: dsice
parameters:
  # Time and money
  first_year: 2005
  periods: 600
  dollar_year: 2005

  # Preferences
  time_preference: 0.0152284263959  # 1/0.985 − 1
  consumption_elasticity: 0.666666666667  # an elasticity of intertemporal substitution of 1.5

  # Production
  capital_share: 0.3
  depreciation: 0.1
  initial_capital: 137
  initial_population: 6.514
  population_limit: 8.6
  population_convergence: 0.035
  initial_productivity: 3.4268
  productivity_growth: 0.0092
  productivity_growth_decline: 0.001
  closing_periods: 50
  closing_growth: 0.004

  # Emissions
  initial_intensity: 0.49190388  # 0.13418 tons of carbon
  intensity_growth: -0.0073
  intensity_growth_decline: 0.003
  land_emissions: 4.0326  # 1.1 GtC
  land_emissions_decline: 0.01

  # Abatement
  initial_mitigation: optimal
  backstop_price: 319.14893617  # 1,170 a ton of carbon
  backstop_decline: 0.005
  final_backstop_share: 0.5
  abatement_exponent: 2.8
  abatement_form: multiplied
  late_mitigation_limit: 1
  late_mitigation_period: 155  # 2160, as in DICE-2016R

  # Carbon cycle
  initial_carbon_atmosphere: 808.9
  initial_carbon_upper_ocean: 1255
  initial_carbon_lower_ocean: 18365
  equilibrium_carbon_atmosphere: 596.4
  equilibrium_carbon_upper_ocean: 1133.16  # 1.9 times the atmosphere's
  equilibrium_carbon_lower_ocean: 17997.2470588  # 0.0054/0.00034 times the upper ocean's
  carbon_flow_to_upper_ocean: 0.019
  carbon_flow_to_lower_ocean: 0.0054

  # Temperature
  initial_temperature_atmosphere: 0.7307
  initial_temperature_ocean: 0.0068
  climate_sensitivity: 2.9914893617  # 3.8 × 0.037/0.047
  forcing_per_doubling: 3.8
  initial_other_forcing: -0.06
  final_other_forcing: 0.3
  final_other_forcing_year: 2105
  warming_speed: 0.037
  ocean_heat_uptake: 0.27027027027  # 0.01/0.037
  ocean_warming_speed: 0.0048

  # Damages
  damage_form: reciprocal
  damage_coefficient: 0.0028388
  damage_exponent: 2
  catastrophe_coefficient: 0
  catastrophe_exponent: 6.754
