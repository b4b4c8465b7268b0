"""Writes made-up draws of the size and the form that agencies use, with a scenario that reads them."""

from pathlib import Path

import numpy as np

YEARS = np.arange(2020, 2301, 5)
SCENARIO = """\
extends: howard-sterner
calibration: dice2023
policy: {mitigation: 0, savings: 0.28}
trends:
  population: {file: draws.csv, column: Population, by: trial}
  gross_output: {file: draws.csv, column: GDP, by: trial}
  baseline_emissions: {file: draws.csv, column: CO2, by: trial}
uncertainty: {worlds: worlds.csv, drawn_by: independent}
"""


def write_worlds(count: int) -> str:
    """Gives the name of the scenario's file."""
    random = np.random.default_rng(0)

    def grown(growth: float, doubt: float, noise: float) -> np.ndarray:
        """Gives (world, year) factors, from a growth for each world and noise in each period."""
        steps = random.normal(growth, doubt, (count, 1)) + random.normal(0, noise, (count, len(YEARS)))
        return np.exp(steps.cumsum(axis=1) - steps[:, :1])

    population = 7800 * grown(0.005, 0.004, 0.01)
    output = population / 60 * grown(0.07, 0.025, 0.03)
    emissions = np.minimum(38 * grown(-0.05, 0.03, 0.03), 300)
    trials = np.arange(1, count + 1)
    columns = np.repeat(trials, len(YEARS)), np.tile(YEARS, count), population.flat, output.flat, emissions.flat
    _save("draws.csv", "trial,year,Population (million),GDP,CO2 (GtCO2/yr)", columns)
    sensitivity = random.lognormal(1.1, 0.25, count)
    _save("worlds.csv", "trial,parameters.climate_sensitivity", (trials, sensitivity))
    Path("worlds.yaml").write_text(SCENARIO)
    return "worlds.yaml"


def _save(name: str, titles: str, columns: tuple) -> None:
    np.savetxt(name, np.column_stack(columns), "%.15g", ",", header=titles, comments="")
