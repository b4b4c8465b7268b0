description: A budget of 1,500 GtCO2 from 2020 when growth is uncertain, in DICE-2023
extends: two-degrees-growth-risk
limits:
  temperature_atmosphere: null
  cumulative_emissions: 1500
