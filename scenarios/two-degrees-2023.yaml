description: The cheapest way to stay below 2 °C, in DICE-2023
calibration: dice2023
limits:
  temperature_atmosphere: 2
