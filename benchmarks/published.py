"""Rewrites the tables of docs/published.md: our results beside the published ones."""

import warnings
from functools import cache
from pathlib import Path

from measure import rewrite_table

from stochdice_cli import load_scenario, simulate, solve

PAGE = Path(__file__).parents[1] / "docs" / "published.md"
CARBON = 3.666  # tons of CO2 in a ton of carbon
COST, RATE, WARMING = "social_cost_of_carbon", "mitigation_rate", "temperature_atmosphere"
LABELS = {COST: "Social cost", RATE: "Mitigation rate", WARMING: "Warming", "capital": "Capital"}
# By model and run: the bundled scenario and its calibration, then the published figures. The page names their sources.
RISK_FREE = {
    ("DICE-2007, optimal", "deterministic", "dice2007"): {(RATE, 2015): 0.15945, (RATE, 2105): 0.44294},
    ("DICE-2013R, optimal", "deterministic", "dice2013r"): {(COST, 2010): 14.7429, (RATE, 2015): 0.1953},
    ("DICE-2016R, optimal", "deterministic", "dice2016r"): {(COST, 2020): 36.71755, (WARMING, 2100): 3.483481},
    ("DICE-2016R, baseline", "baseline", "dice2016r"): {(COST, 2020): 37.2541, (WARMING, 2100): 4.104112},
    ("DICE-2023, optimal", "optimal-2023", "dice2023"): {(COST, 2025): 59.06655, (WARMING, 2100): 2.580543},
    ("DICE-2023, baseline", "baseline-2023", "dice2023"): {(COST, 2025): 77.67931, (WARMING, 2100): 3.554915},
    ("DICE-2023, at 2%", "two-percent-2023", "dice2023"): {(COST, 2025): 207.00},
    ("DICE-2023, at 3%", "three-percent-2023", "dice2023"): {(COST, 2025): 101.82},
    ("CDICE, optimal", "deterministic", "cdice"): {
        (COST, 2015): 24.81682,
        (RATE, 2050): 0.3009498,
        (WARMING, 2100): 2.920167,
        ("capital", 2100): 1512.011,
    },
}
# 1/α, risk aversion, and the hazard, years, damage and variance of tipping; then the published social cost.
CAI_LONTZEK = [
    (0.5, None, None, 37),
    (1.5, None, None, 94),
    (2, None, None, 111),
    (1.5, 10, (0.0035, 50, 0.05, 0.2), 188),
    (1.5, 10, (0.0025, 5, 0.025, 0), 132),
    (2, 2, (0.0025, 5, 0.025, 0), 160),
    (1.5, 2, (0.0025, 5, 0.1, 0), 275),
    (1.5, 10, (0.0025, 200, 0.1, 0), 195),
    (1.5, 10, (0.0025, 5, 0.1, 0), 349),
]
# 1/α, risk aversion, the bundled scenario, and the published social cost.
WITH_GROWTH_RISK = [
    (1.5, 10, "cai-lontzek-growth", 61),
    (1.5, 2, "cai-lontzek-growth", 86),
    (0.5, 10, "cai-lontzek-growth", 60),
    (1.5, 10, "cai-lontzek-both", 124),
]


@cache
def risk_free_run(name: str, calibration: str) -> object:
    return simulate(solve(load_scenario(name, overrides={"calibration": calibration, "solver.method": "direct"})))


def risk_free_rows() -> list[list[str]]:
    rows = []
    for (title, *which), figures in RISK_FREE.items():
        run = risk_free_run(*which)
        for index, ((variable, year), published) in enumerate(figures.items()):
            ours = run.statistics[variable]["mean"][list(run.year).index(year)]
            cells = f"{published:.5g}", f"{ours:.5g}", f"{ours / published - 1:+z.2%}"
            rows.append(["" if index else title, f"{LABELS[variable]}, {year}", *cells])
    return rows


def cai_lontzek_row(elasticity: float, aversion: float | None, tipping: tuple | None, published: int) -> list[str]:
    settings = {"calibration": "dsice", "parameters.consumption_elasticity": 1 / elasticity}
    if tipping:
        keys = "hazard", "transition_years", "damage", "damage_variance"
        settings |= {
            "parameters.risk_aversion": aversion,
            "tipping": dict(zip(keys, tipping, strict=True), stages=5),
        }
    solution = solve(load_scenario(settings | {"solver.method": "fitted" if tipping else "direct"}))
    ours = CARBON * simulate(solution, paths=1).paths[COST][0, 0]
    error = f"{solution.estimated_error:.2%}" if solution.estimated_error else ""
    described = ", ".join(map(str, tipping)) if tipping else "no tipping"
    cells = str(published), f"{ours:.1f}", f"{ours / published - 1:+z.1%}", error
    return [f"{elasticity}", f"{aversion or ''}", described, *cells]


def growth_row(elasticity: float, aversion: float, name: str, published: int) -> list[str]:
    preferences = {"consumption_elasticity": 1 / elasticity, "risk_aversion": aversion}
    solution = solve(load_scenario(name, overrides={"parameters": preferences}))
    ours = CARBON * simulate(solution, paths=1).paths[COST][0, 0]
    cells = str(published), f"{ours:.1f}", f"{ours / published - 1:+z.1%}", f"{solution.estimated_error_of_means:.2%}"
    return [f"{elasticity}", f"{aversion}", "yes" if solution.scenario.tips else "no", *cells]


def threshold_row(loss: float, published: float) -> list[str]:
    solution = solve(load_scenario("unknown-threshold", overrides={"tipping.damage": loss}))
    ours = simulate(solution, paths=1).paths[COST][0, 0]
    return [f"{loss:.0%}", str(published), f"{ours:.2f}", f"{ours / published - 1:+z.2%}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rewrite_table(PAGE, ["Run", "Figure", "Published", "`dice`", "Difference"], risk_free_rows())
    header = ["Loss from tipping", "Published", "`dice`", "Difference"]
    rewrite_table(PAGE, header, [threshold_row(0, 74.88), threshold_row(0.05, 147.56)])
    header = ["1/α", "R", "Hazard, years, damage, variance", "Published", "`dice`", "Difference", "Stated error"]
    rewrite_table(PAGE, header, [cai_lontzek_row(*case) for case in CAI_LONTZEK])
    header = ["1/α", "R", "Tipping", "Published", "`dice`", "Difference", "Stated error of means"]
    rewrite_table(PAGE, header, [growth_row(*case) for case in WITH_GROWTH_RISK])
