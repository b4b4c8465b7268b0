"""Rewrites the table of docs/paper.md: the paper's claims beside our results, also on its own grid."""

import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

from measure import rewrite_table

from stochdice_cli import load_scenario, simulate, solve

PATHS = 20_000
PAGE = Path(__file__).parents[1] / "docs" / "paper.md"
CONFIGS = {
    "Fitted": {},
    "The paper's grid": {"config": "paper"},
    "The same, cubic": {"config": "paper", "overrides": ["solver.interpolation=cubic"]},
}
Gap = Callable[[str], float]


@cache
def simulated(name: str, config: str):
    with warnings.catch_warnings():
        # The paper's ranges do not hold the unluckiest paths; docs/paper.md says so.
        warnings.filterwarnings("ignore", ".*left the solved region")
        return simulate(solve(load_scenario(name, **CONFIGS[config])), paths=PATHS)


def gap(name: str, config: str, variable: str, year: int | None, percent: bool) -> Gap:
    """A statistic's distance from the risk-free path, in a year or else at that path's peak."""
    values = simulated(name, config).statistics[variable]
    t = values["risk_free"].argmax() if year is None else (year - 2015) // 5
    return lambda key: (values[key][t] - values["risk_free"][t]) * (100 / values["risk_free"][t] if percent else 1)


def mean(name: str, variable: str, year: int | None = None, percent: bool = False) -> Callable[[str], str]:
    style = "{:+.1f}%" if percent else "{:+.3f} °C"
    return lambda config: style.format(gap(name, config, variable, year, percent)("mean"))


def band(name: str, variable: str, year: int | None = None, percent: bool = False) -> Callable[[str], str]:
    style = "{:+.1f}% to {:+.1f}%" if percent else "{:+.3f} to {:+.3f} °C"
    return lambda config: style.format(*map(gap(name, config, variable, year, percent), ("q2.5", "q97.5")))


CLAIMS = [
    ("A1: mean temperature in 2165", "no material change", mean("A1", "temperature_atmosphere", 2165)),
    ("A2: mean temperature in 2165", "no material change", mean("A2", "temperature_atmosphere", 2165)),
    ("A2: band of net output in 2215", "about 10% wide", band("A2", "net_output", 2215, percent=True)),
    ("B: band of the carbon price in 2110", "about 25% wide", band("B", "carbon_price", 2110, percent=True)),
    ("B: mean temperature in 2165", "about -0.1 °C", mean("B", "temperature_atmosphere", 2165)),
    ("C: mean temperature at its peak", "about -0.25 °C", mean("C", "temperature_atmosphere")),
    ("C: band of temperature at its peak", "about 0.15 °C wide", band("C", "temperature_atmosphere")),
    ("C: mean atmospheric carbon at its peak", "about -10%", mean("C", "carbon_atmosphere", percent=True)),
]

if __name__ == "__main__":
    rows = [[claim, paper, *map(result, CONFIGS)] for claim, paper, result in CLAIMS]
    rewrite_table(PAGE, ["Claim", "The paper says", *CONFIGS], rows)
    for config in CONFIGS:
        print(f"{config}: no path of B saves less than {simulated('B', config).paths['savings_rate'].min():.3f}")
