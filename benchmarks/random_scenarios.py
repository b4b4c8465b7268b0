"""Solves seeded scenarios from the ranges that the literature uses, and measures the error of each from outside.

`random_scenarios.py [SEED [COUNT]]` prints a line for each scenario, and rewrites the table of docs/accuracy.md. It
takes one or two minutes of one processor for each.
"""

import sys
import time
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from measure import rewrite_table
from random_formulas import drawn_formulas, drawn_rule

from stochdice_cli import DiceError, load_scenario
from stochdice_cli.accuracy.estimate import checked_paths
from stochdice_cli.batch.warmup import warm_up
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve
from stochdice_cli.paths.distance import gaps, gaps_of_means
from stochdice_cli.results import Solution
from stochdice_cli.simulation.price_of_risk import social_cost_parts
from stochdice_cli.simulation.pulse import pulse_dates

CALIBRATIONS = {"dice2016r": 0.35, "dice2013r": 0.2, "dice2007": 0.12, "dice2023": 0.21, "cdice": 0.06, "dsice": 0.06}
KINDS = "shock", "tipping", "noise", "growth"
MIXES = [mix for count in range(2, 5) for mix in combinations(KINDS, count)]
RISKS = {(): 0.06} | {(kind,): 0.11 for kind in KINDS} | dict.fromkeys(MIXES, 0.5 / len(MIXES))
MOST_MINUTES = 5  # of processor time, for a solve and again for its reference
TOO_LONG = f"Given up after {MOST_MINUTES} minutes"


class Result(NamedTuple):
    """The errors are those of single paths, and then of means and bands."""

    seconds: float
    failure: str = ""
    warned: bool = False
    smooth: bool = False  # it has no formula, no tipping and no bound on productivity
    stated: tuple[float, float] = (np.nan, np.nan)
    found: tuple[float, float] = (np.nan, np.nan)  # against the reference
    pulse: float = np.nan  # how far today's social cost is from a pulse's, beyond four standard errors


def drawn(number: int, seed: int = 0) -> dict:
    """Only what a user would write: nothing about the solver, and the calibration's own limits on mitigation."""
    rng = np.random.default_rng([seed, number])

    def pick(odds: dict):
        return list(odds)[rng.choice(len(odds), p=list(odds.values()))]

    def between(low: float, high: float) -> float:
        return float(f"{rng.uniform(low, high):.2g}")

    calibration, risks = pick(CALIBRATIONS), pick(RISKS)
    annual, newest = calibration in ("cdice", "dsice"), calibration == "dice2023"
    step = load_scenario({"calibration": calibration}).period_years
    parameters = {"climate_sensitivity": between(2, 4.5), "damage_coefficient": between(0.002, 0.008)}
    if not newest:  # whose preferences are tied to its discounting
        parameters |= {"time_preference": between(0.005, 0.025), "consumption_elasticity": between(0.7, 2)}
    if risks and rng.random() < 0.4:
        parameters["risk_aversion"] = between(2, 10)
    settings = {"calibration": calibration, "parameters": parameters}
    if "shock" in risks:
        losses = {"output_loss": between(0.02, 0.15), "productivity_loss": between(0.01, 0.06) * (rng.random() < 0.6)}
        settings["shock"] = {"annual_probability": between(0.005, 0.03), "duration_years": step} | losses
    if "tipping" in risks:
        settings["tipping"] = {"hazard": between(0.001, 0.006), "damage": between(0.025, 0.15)} | {
            "threshold": float(rng.choice([1, 1, 1.5, 2])),
            "transition_years": max(step, int(rng.choice([5, 20, 50]))),
        }
        if annual or rng.random() < 0.3:
            settings["tipping"] |= {"stages": 3, "damage_variance": 0.2 * (rng.random() < 0.5)}
    per_period, noise = 0.45 if annual else 1, {}
    if "noise" in risks:
        names = rng.choice(["investment", "emissions", "temperature_atmosphere"], rng.integers(1, 3), replace=False)
        noise |= {str(name): between(0.03 * per_period, 0.12 * per_period) for name in names}
    if "growth" in risks:
        noise["productivity"] = between(0.01 * per_period, 0.04 * per_period)
        if rng.random() < 0.5:
            growth = between(0.002 * per_period**3, 0.01 * per_period**3)
            noise |= {"growth": growth, "growth_persistence": 0.85 if annual else 0.5}
        if not settings.get("shock", {}).get("productivity_loss") and rng.random() < 0.25:
            noise["productivity_bound"] = 3
    settings |= {"noise": noise} if noise else {}
    if rng.random() < 1 / 3:
        settings["custom"] = drawn_formulas(rng, between)
    if rng.random() < 1 / 6:
        settings["policy"] = drawn_rule(rng, between)
    return settings


def within_the_time() -> Resources:
    deadline = time.process_time() + 60 * MOST_MINUTES

    def watch(label: str, done: int, total: int) -> None:
        if time.process_time() > deadline:
            raise DiceError(TOO_LONG)

    return Resources(progress=watch)


def attempt(number: int, seed: int) -> Result:
    """A solution that warns is a miss, and a finer one would take too long. It is the reference for resolution 4."""
    started, scenario = time.process_time(), load_scenario(drawn(number, seed))
    try:
        solution = solve(scenario, within_the_time())
    except DiceError as error:
        return Result(time.process_time() - started, str(error))
    warned = any("may be off by" in warning for warning in solution.warnings)
    smooth = not (scenario.is_customised or scenario.tips or scenario.noise.productivity_bound)
    result = Result(time.process_time() - started, "", warned, smooth)
    with suppress(DiceError):
        resolution = 4 if warned else max(solution.resolution, 5 if scenario.period_years == 1 else 6)
        other = solve(
            scenario.with_solver(resolution=resolution, refine=False),
            within_the_time()._replace(as_reference=not warned),
        )
        judged, reference = (other, solution) if warned else (solution, other)
        samples = checked_paths(judged, 1), checked_paths(reference, 1)
        found = tuple(max(float(gap.max()) for gap in apart(*samples).values()) for apart in (gaps, gaps_of_means))
        pulse = beyond_pulse(judged, samples[0].values["social_cost_of_carbon"][0, 0])
        stated = judged.estimated_error, judged.estimated_error_of_means
        result = result._replace(stated=stated, found=tuple(max(error, pulse) for error in found), pulse=pulse)
    return result


def beyond_pulse(solution: Solution, solved: float) -> float:
    """A pulse along paths takes true draws and no fitted slope, so it sees what two fits would both miss."""
    _, dates, _ = pulse_dates(solution.scenario, solution.scenario.year(0))
    values, errors, _ = social_cost_parts(solution, dates, 2048, 0, Resources())
    return float(max(abs(solved - values["mean"]) - 4 * errors["mean"], 0) / max(abs(solved), 0.1))


def main(seed: str = "0", count: str = "200") -> None:
    warm_up(["fitted"])
    results, parallel = [], Parallel(usable_cpus(), return_as="generator", batch_size=1)
    for number, result in enumerate(parallel(delayed(attempt)(number, int(seed)) for number in range(int(count)))):
        print(number, result, drawn(number, int(seed)), flush=True)
        results.append(result)
    tabulate(results, seed)


def tabulate(results: list[Result], seed: str) -> None:
    seconds, failures, warned, smooth, stated, found, pulse = map(np.array, zip(*results, strict=True))
    (paths, means), stopped = found.T, failures != ""
    within, notable = (paths <= 1e-2) & (means <= 1e-3), found > 1e-3
    ratios, plain = found / stated, smooth & ~warned & (means > 1e-5)
    rows = {
        f"Drawn, with seed {seed}": len(results),
        "Stopped": (stopped & (failures != TOO_LONG)).sum(),
        TOO_LONG: (failures == TOO_LONG).sum(),
        "Solved, but with no reference": (np.isnan(paths) & ~stopped).sum(),
        "No warning, and within 0.1% in means and bands and 1% on paths": (within & ~warned).sum(),
        "No warning, but beyond that": (~within & ~warned & ~np.isnan(paths)).sum(),
        "Warned of their error": warned.sum(),
        "Without a warning, error on paths: median, and largest": spread(paths[~warned]),
        "The same for means and bands": spread(means[~warned]),
        "Today's social cost is over 0.1% beyond a pulse's range": (pulse > 1e-3).sum(),
        "Smooth scenarios whose error of means, if above 0.001%, was stated within a factor of 2": (
            f"{(np.abs(np.log2(ratios[plain, 1])) <= 1).sum()} of {plain.sum()}"
        ),
        "Errors above 0.1% that were more than three times what was stated": (
            f"{(ratios[notable] > 3).sum()} of {notable.sum()}; the most is {ratios[notable].max(initial=0):.2g} times"
        ),
        "Time on one core: median, and longest": f"{np.median(seconds):.1f} s, {seconds.max():.0f} s",
    }
    page = Path(__file__).parents[1] / "docs" / "accuracy.md"
    rewrite_table(page, ["Random scenarios", "Result"], [[name, str(value)] for name, value in rows.items()])


def spread(errors: np.ndarray) -> str:
    return f"{np.nanmedian(errors):.3%}, {np.nanmax(errors):.2%}"


if __name__ == "__main__":
    main(*sys.argv[1:])
