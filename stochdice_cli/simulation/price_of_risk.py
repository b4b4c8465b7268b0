"""What the means along paths give: the planner's social cost in its parts, and the term structures of rates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Progress, Resources
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.gases import CO2, Gas
from stochdice_cli.results import Plan, Solution
from stochdice_cli.scenario.schema import Scenario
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

    def structures(means: Means) -> dict[str, Array]:
        later = Means(*(values[start:] for values in means))
        variance = later.log_c_squared - later.log_c**2
        beta = (later.damage_times_log_c / later.damage - later.log_c) / variance
        return {
            "safe_rate": _safe_rate(solution.scenario, later),
            "marginal_damage": later.damage,
            "present_value": later.present_value,
            "risk_adjusted_rate": _yearly(solution.scenario, later.damage / later.present_value),
            "climate_beta": np.where(variance > _CONSTANT, beta, np.nan),
            "consumption_rate": _consumption_rate(solution.scenario, later),
        }

    return _estimates(structures, solution, [start], paths, seed, resources)


def market_rates(solution: Solution, years: Sequence[int], resources: Resources) -> Estimates:
    """Estimates the `MARKET_RATES` from the first period to each of some later years, with the scenario's own draws."""
    scenario = solution.scenario
    periods = -((scenario.year(0) - max(years)) // scenario.period_years) + 1
    dated = scenario.years(periods)[1:]
    shares = np.array([np.interp(years, dated, one) for one in np.eye(len(dated))]).T

    def rates(means: Means) -> dict[str, Array]:
        safe = shares @ _safe_rate(scenario, means)[1:]
        on_consumption = shares @ _consumption_rate(scenario, means)[1:]
        return {"safe_rate": safe, "consumption_rate": on_consumption, "risk_premium": on_consumption - safe}

    sampling = scenario.simulation
    return _estimates(rates, solution, [0], sampling.paths, sampling.seed, resources, periods=periods)


def _safe_rate(scenario: Scenario, means: Means) -> Array:
    return _yearly(scenario, 1 / means.discount_factor)


def _consumption_rate(scenario: Scenario, means: Means) -> Array:
    return _yearly(scenario, means.consumption / means.value_of_consumption)


def _yearly(scenario: Scenario, gross_returns: Array) -> Array:
    """Gives the yearly rates of (period, group) returns since the first of those periods, which has none."""
    elapsed = scenario.period_years * np.arange(len(gross_returns), dtype=float)[:, None]
    elapsed[0] = np.nan
    return np.array(np.expm1(np.log(gross_returns) / elapsed))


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
    periods: int | None = None,
) -> Estimates:
    planner = planner_of(solution, resources.jobs)
    prices = Plan.read(solution.arrays).limit_prices if solution.is_planned else None
    limit_prices = dict(zip(solution.scenario.binding_limits, () if prices is None else prices, strict=False))
    questions = (PulseQuestion(start, gas, paths, seed, limit_prices, only_total, periods) for start in starts)
    samples = []
    for number, question in enumerate(questions):
        samples.append(pulse_means(planner, question, _as_part(resources.progress, number, len(starts))))
    values, errors = with_error(figures, samples, is_even=solution.scenario.simulation.is_even)
    return Estimates(values, errors, paths_walked(planner.problem, paths))


def _as_part(progress: Progress, number: int, parts: int) -> Progress:
    return lambda label, done, total: progress(label, number * total + done, parts * total)
