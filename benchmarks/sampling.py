"""Holds the even draws and their stated errors against many seeds, and rewrites that table of docs/accuracy.md.

It takes about five minutes.
"""

import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from measure import rewrite_table

from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.machine import usable_cpus

SEEDS = 24
PATHS = 1000
YEARS = 2050, 2100, 2150
VARIABLES = "social_cost_of_carbon", "temperature_atmosphere", "net_output"
SCENARIOS = {
    "`cai-lontzek-growth`": ("cai-lontzek-growth", "solver.resolution=3"),
    "`cai-lontzek`": ("cai-lontzek",),
    "`covid-annual`, with a chance of 1% a year": ("covid-annual", "shock.annual_probability=0.01"),
    "`tipping-cascade`": ("tipping-cascade",),
    "`warming-disasters`": ("warming-disasters",),
    "`noise`": ("noise",),
    "`growth-risk`": ("growth-risk",),
    "`tipping`": ("tipping",),
    "`B`": ("B",),
}


def measured(name: str, *overrides: str) -> list[str]:
    """Gives the gain on independent draws, and the stated errors of means and of bands over the true ones."""
    with warnings.catch_warnings(action="ignore"):
        solution = solve(load_scenario(name, overrides=[*overrides, f"simulation.last_year={YEARS[-1]}"]), jobs=1)
        runs = [simulate(solution, paths=PATHS, seed=seed, jobs=1) for seed in range(SEEDS)]
    periods = np.isin(runs[0].year, YEARS)

    def by_seed(statistic: str) -> np.ndarray:
        return np.array([[run.statistics[variable][statistic][periods] for variable in VARIABLES] for run in runs])

    def true_error(statistic: str) -> np.ndarray:
        return by_seed(statistic).std(axis=0, ddof=1)

    def stated_error(statistic: str) -> np.ndarray:
        return np.sqrt(np.square(by_seed(statistic)).mean(axis=0))

    deviations = np.array([runs[0].paths[variable][:, periods].std(axis=0) for variable in VARIABLES])
    gains = deviations / np.sqrt(PATHS) / true_error("mean")
    of_bands = np.maximum(true_error("q2.5"), true_error("q97.5"))
    # A band that lies on one history has no error to state.
    has_error = of_bands > 1e-3 * deviations
    ratios = (
        stated_error("standard_error") / true_error("mean"),
        stated_error("band_error")[has_error] / of_bands[has_error],
    )
    spans = [f"{ratio.min():.1f} to {ratio.max():.1f}" if ratio.size else "" for ratio in ratios]
    return [f"{np.median(gains):.0f}×, {gains.min():.1f}×", *spans]


def main() -> None:
    results = Parallel(usable_cpus())(delayed(measured)(*scenario) for scenario in SCENARIOS.values())
    rows = [[label, *cells] for label, cells in zip(SCENARIOS, results, strict=True)]
    header = ["At 1,000 paths", "Gain in means: median, and least", "Stated over true error, of means", "Of bands"]
    rewrite_table(Path(__file__).parents[1] / "docs" / "accuracy.md", header, rows[::-1])


if __name__ == "__main__":
    main()
