"""Solves seeded scenarios from the ranges that the literature uses, and measures the errors of each from outside.

`random_scenarios.py [KIND [SEED [COUNT]]]` prints a line for each scenario, and rewrites its table in docs/accuracy.md.
The kind is smooth or all. A smooth draw takes about half a minute of one processor. Each result is saved under
outputs/campaign as it comes, so the same command goes on where it stopped, for as long as the solver is unchanged.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import compress, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from joblib import Parallel, delayed
from measure import rewrite_table
from random_draws import draws_of

from stochdice_cli import DiceError
from stochdice_cli.accuracy.estimate import checked_paths
from stochdice_cli.batch.warmup import warm_up
from stochdice_cli.engine.identity import code_digest, digest
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve
from stochdice_cli.paths.measuring.distance import errors_between
from stochdice_cli.results import STATED_ERRORS, Solution
from stochdice_cli.scenario.numerics import Aims
from stochdice_cli.simulation.price_of_risk import social_cost_parts
from stochdice_cli.store.files import write_text
from stochdice_cli.store.run import Run

ROOT = Path(__file__).resolve().parents[1]
DICE = Path(sys.executable).with_name("dice")
MOST_MINUTES = 5  # for a solve, and again for its reference
TOO_LONG = f"Given up after {MOST_MINUTES} minutes"
SOCIAL_COST = "social_cost_of_carbon"
TABLES = {"smooth": "Smooth scenarios", "all": "Scenarios of all kinds"}
UNKNOWN = np.nan, np.nan, np.nan


class Result(NamedTuple):
    """The errors are in the order of `Aims`: of paths, of means and of bands."""

    time_over_b: float  # of whole commands on one thread, against `dice solve B` just before
    failure: str = ""
    warned: bool = False  # of its error, or of a search that did not converge
    stated: tuple[float, ...] = UNKNOWN
    found: tuple[float, ...] = UNKNOWN  # against the reference
    today: float = np.nan  # the error in today's social cost, against the reference or a pulse


def timed_solve(scenario: str, folder: Path) -> tuple[float, str]:
    """Gives the seconds of `dice solve`, and why it failed if it did."""
    command = DICE, "solve", scenario, "--jobs", "1", "--out", folder / "run", "--force"
    started = time.perf_counter()
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60 * MOST_MINUTES)
        failure = done.stderr.splitlines()[-1] if done.returncode else ""
    except subprocess.TimeoutExpired:
        failure = TOO_LONG
    return time.perf_counter() - started, failure


def within_the_time() -> Resources:
    deadline = time.process_time() + 60 * MOST_MINUTES

    def watch(label: str, done: int, total: int) -> None:
        if time.process_time() > deadline:
            raise DiceError(TOO_LONG)

    return Resources(progress=watch, as_reference=True)


def attempt(settings: dict) -> Result:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "draw.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
        seconds_of_b, _ = timed_solve("B", folder)
        seconds, failure = timed_solve("draw.yaml", folder)
        result = Result(seconds / seconds_of_b, failure)
        if failure:
            return result
        with Run(folder / "run").solution() as solution:
            return judged(solution, result)


def judged(solution: Solution, result: Result) -> Result:
    scenario = solution.scenario
    warned = any("may be off by" in text or "did not converge" in text for text in solution.warnings)
    result = result._replace(warned=warned, stated=tuple(getattr(solution, name) for name in STATED_ERRORS))
    resolution = max(solution.resolution + 1, 5 if scenario.period_years == 1 else 6)
    with suppress(DiceError):
        reference = solve(scenario.with_solver(resolution=resolution, refine=False), within_the_time())
        own = checked_paths(solution, 1)
        finer = checked_paths(reference, 1)
        paths, means, bands = np.max(list(errors_between(own, finer).values()), axis=(0, 2)).tolist()
        solved = own.values[SOCIAL_COST][0, 0]
        right = finer.values[SOCIAL_COST][0, 0]
        today = max(abs(solved - right), beyond_pulse(solution, solved)) / max(abs(right), 0.1)
        result = result._replace(found=(paths, max(means, today), bands), today=today)
    return result


def beyond_pulse(solution: Solution, solved: float) -> float:
    """A pulse along paths takes true draws and no fitted slope, so it sees what two fits would both miss."""
    values, errors, _ = social_cost_parts(solution, [solution.scenario.year(0)], 1024, 0, Resources(), only_total=True)
    return float(max(abs(solved - values["mean"][0]) - 4 * errors["mean"][0], 0))


def saved_or_new(number: int, settings: dict) -> Result:
    file = ROOT / "outputs" / "campaign" / f"{digest(code_digest(), json.dumps(settings))}.json"
    if not file.exists():
        write_text(file, json.dumps(attempt(settings)._asdict()))
    result = Result(**json.loads(file.read_text()))
    print(number, result, settings, flush=True)
    return result


def main(kind: str = "smooth", seed: str = "0", count: str = "60") -> None:
    warm_up(["fitted"])
    draws = list(islice(draws_of(kind, int(seed)), int(count)))
    results = Parallel(usable_cpus(), batch_size=1)(delayed(saved_or_new)(*draw) for draw in draws)
    columns = {"Result": results}
    if kind == "all":
        has_limits = ["limits" in settings for _, settings in draws]
        without = [result for result, is_limited in zip(results, has_limits, strict=True) if not is_limited]
        columns = {"All": results, "Without limits": without, "With limits": list(compress(results, has_limits))}
    figures = [figures_of(own, f"Drawn with seed {seed}") for own in columns.values()]
    rows = [[name, *(str(column[name]) for column in figures)] for name in figures[0]]
    rewrite_table(ROOT / "docs" / "accuracy.md", [TABLES[kind], *columns], rows)


def figures_of(results: list[Result], title: str) -> dict[str, object]:
    times, failures, warned, stated, found, today = map(np.array, zip(*results, strict=True))
    stopped = failures != ""
    has_reference = ~np.isnan(today)
    is_above_aim = found > Aims()
    within = has_reference & ~is_above_aim.any(axis=1)
    understated = (found / stated)[is_above_aim]
    paths, means, bands = found.T
    return {
        title: len(results),
        "Stopped": (stopped & (failures != TOO_LONG)).sum(),
        TOO_LONG: (failures == TOO_LONG).sum(),
        "Solved, but with no reference": (~has_reference & ~stopped).sum(),
        "Within all three aims": within.sum(),
        "Beyond an aim, and with no warning": (has_reference & ~within & ~warned).sum(),
        "Warned of their error": warned.sum(),
        "Today's social cost over 0.3% off": (today > 0.003).sum(),
        "A mean over 1% off": (means > 0.01).sum(),
        "Error in today's social cost: median, and largest": spread(today),
        "In means": spread(means),
        "In bands": spread(bands),
        "On 99 paths in 100": spread(paths),
        "Errors above their aim that were over three times what was stated": (
            f"{(understated > 3).sum()} of {len(understated)}"
        ),
        "Time over that of `dice solve B`: median, and longest": f"{np.median(times):.1f}×, {times.max():.0f}×",
    }


def spread(errors: np.ndarray) -> str:
    return f"{np.nanmedian(errors):.3%}, {np.nanmax(errors):.2%}"


if __name__ == "__main__":
    main(*sys.argv[1:])
