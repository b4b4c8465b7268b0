"""What the means along paths give: the planner's social cost in its parts, and the term structures of rates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Progress, Resources
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.gases import CO2, Gas
from stochdice_cli.results import Plan, Solution
from stochdice_cli.simulation.pricing import Means, PulseQuestion, paths_walked, pulse_means, with_error
from stochdice_cli.simulation.pulse import pulse_dates

_CONSTANT = 1e-12  # a variance of ln c that is only rounding


class Estimates(NamedTuple):
    values: dict[str, Array]
    errors: dict[str, Array]  # from sampling
    paths: int


def social_cost_parts(
    solution: Solution,
    years: Sequence[int],
    paths: int,
    seed: int,
    resources: Resources,
    *,
    gas: Gas = CO2,
    only_total: bool = False,
) -> Estimates:
    """Estimates the planner's social cost and its parts, for each of some years.

    With `only_total` it takes a third of the time, and all figures but `mean` have larger errors.
    """
    dates = [pulse_dates(solution.scenario, year) for year in years]
    starts = sorted({t for weights in dates for t in weights})
    shares = [[weights.get(t, 0.0) for t in starts] for weights in dates]

    def parts(*samples: Means) -> dict[str, Array]:
        each = [_parts(means, t) for means, t in zip(samples, starts, strict=True)]
        found = {name: np.tensordot(shares, [one[name] for one in each], 1) for name in each[0]}
        if gas != CO2:  # the solver prices no other
            found["solver"] *= np.nan
        return found

    return _estimates(parts, solution, starts, paths, seed, resources, gas, only_total)


def term_structures(solution: Solution, start: int, paths: int, seed: int, resources: Resources) -> Estimates:
    """Estimates the rates and the marginal damages, for each period from that of the pulse, which has no rates."""
    elapsed = solution.scenario.period_years * np.arange(solution.scenario.horizon - start, dtype=float)[:, None]
    elapsed[0] = np.nan

    def structures(means: Means) -> dict[str, Array]:
        later = Means(*(values[start:] for values in means))
        variance = later.log_c_squared - later.log_c**2
        beta = (later.damage_times_log_c / later.damage - later.log_c) / variance
        return {
            "safe_rate": np.expm1(-np.log(later.discount_factor) / elapsed),
            "marginal_damage": later.damage,
            "present_value": later.present_value,
            "risk_adjusted_rate": np.expm1(np.log(later.damage / later.present_value) / elapsed),
            "climate_beta": np.where(variance > _CONSTANT, beta, np.nan),
        }

    return _estimates(structures, solution, [start], paths, seed, resources)


def _parts(means: Means, start: int) -> dict[str, Array]:
    at_safe_rates = (means.discount_factor * means.damage).sum(axis=0)
    parts = {
        "at_safe_rates": at_safe_rates,
        "covariance": means.present_value.sum(axis=0) - at_safe_rates,
        "hazard": means.hazard.sum(axis=0),
        "limits": means.limits.sum(axis=0),
    }
    return {"mean": np.sum([*parts.values()], axis=0), **parts, "solver": means.solvers_social_cost[start]}


def _estimates(
    figures: Callable[..., dict[str, Array]],
    solution: Solution,
    starts: list[int],
    paths: int,
    seed: int,
    resources: Resources,
    gas: Gas = CO2,
    only_total: bool = False,
) -> Estimates:
    planner = planner_of(solution, resources.jobs)
    prices = Plan.read(solution.arrays).limit_prices if solution.is_planned else None
    limit_prices = dict(zip(solution.scenario.binding_limits, () if prices is None else prices, strict=False))
    questions = (PulseQuestion(start, gas, paths, seed, limit_prices, only_total) for start in starts)
    samples = []
    for number, question in enumerate(questions):
        samples.append(pulse_means(planner, question, _as_part(resources.progress, number, len(starts))))
    values, errors = with_error(figures, samples, is_even=solution.scenario.simulation.is_even)
    return Estimates(values, errors, paths_walked(planner.problem, paths))


def _as_part(progress: Progress, number: int, parts: int) -> Progress:
    return lambda label, done, total: progress(label, number * total + done, parts * total)
