"""Measures the error of one fitted solution, by its Bellman residuals along simulated paths.

Let f be the fit of v and λ, and B the exact maximisation. The error e = truth − f obeys

    e(t, x) = B[f + e(t + 1, ·)](x) − f(t, x)

A simulated path gives one sample of e(t + 1, ·), at the state that it went on to. So paths are walked to the horizon
with true draws, and then followed back, maximising again against next period's fit plus its error. How far that moves
the controls and the social cost is the error to state. This is the dual-weighted residual of finite elements.

Part of each period's error is a plane in the state with a constant for each regime. That part is added to the surface,
so that it counts in every outcome, and in the worth of a change in the odds. Paths that go on to leave the solved
region have no say in it: their errors are huge and rare. Nor has a freak, whose error is cut down. Each path carries
only the rest. That averages out in means, but overstates the error on single paths.

The maximisation shares as little with the solver's as it can. Its states were never nodes, and its quadrature is
finer. Noises that formulas read take turns on an even grid with a random offset, which is right on average whatever
the formula. And where formulas read a control, the search also starts from a random level.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.fitted.exposure import exposures_of
from stochdice_cli.methods.fitted.passes import Pass
from stochdice_cli.methods.fitted.surface import FittedPeriod
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.methods.fitted.value_function import FittedValueFunction
from stochdice_cli.model.dependence import needs_several_starts, read_by_formulas
from stochdice_cli.model.periods import MITIGATION, other_starts
from stochdice_cli.model.quadrature import COUNTS, Quadrature, combined, one_noise, shifted_grid
from stochdice_cli.paths.draws.base import Draws, StressedDraws
from stochdice_cli.paths.measuring.distance import (
    SOCIAL_COST_ROW,
    ErrorsByYear,
    has_open_cost,
    reported_rows,
    sampled_errors,
    without_freaks,
)
from stochdice_cli.paths.planner import Decisions, either
from stochdice_cli.paths.walk import walk


def measured_errors(solved: Pass, resources: Resources) -> ErrorsByYear:
    problem = solved.fit.problem
    scenario = problem.scenario
    random = np.random.default_rng([1, *solved.settings.seed])
    paths = solved.settings.paths if scenario.has_chance else 1
    stressed = int(TUNING.stressed_share * paths)
    ordinary = paths - stressed
    # An error counts as the planner weighs the future, and a risk-averse one weighs it as if the risks were shifted so.
    exposures = exposures_of(problem.unsteered, solved.plan)
    drift = (1 - scenario.risk_aversion) * exposures.to_noises * scenario.deviations
    tilt = (1 - scenario.risk_aversion) * exposures.to_moves
    # Each pass has paths of its own, or one freak among them would drive all the refining.
    draws = StressedDraws(scenario, int(random.integers(2, 2**31)), ordinary, stressed, drift, tilt)
    found, right = _along_paths(solved, draws, paths, random, resources)
    np.copyto(right[:, SOCIAL_COST_ROW], found[:, SOCIAL_COST_ROW], where=has_open_cost(problem, found[:, MITIGATION]))
    return sampled_errors(problem, found[..., :ordinary], right[..., :ordinary])


class _Visit(NamedTuple):
    """The part of a `PathStep` that is needed on the way back."""

    t: int
    states: Array
    regimes: Array
    decisions: Decisions

    def part(self, paths: Array | slice) -> "_Visit":
        return _Visit(self.t, self.states[:, paths], self.regimes[paths], self.decisions.part(paths))


def _along_paths(
    solved: Pass, draws: Draws, paths: int, random: np.random.Generator, resources: Resources
) -> tuple[Array, Array]:
    """Gives what the solution decides and what it should, as (reported period, variable, path)."""
    value_function = solved.fit.value_function
    problem = value_function.problem
    reported = problem.scenario.reported_periods
    planner = solved.fit.planner(resources.jobs)
    # After the reported years, the paths only give the states, and one freak among them must not cost the pass.
    rough_rule = solved.fit.rough_rule(resources.jobs)
    rule = either(lambda t, _, regimes: np.full(paths, t < reported), planner.rule, rough_rule)
    walked = walk(planner._replace(rule=rule), draws, paths, problem.horizon, forgiving=True)
    steps = [_Visit(step.t, step.states.copy(), step.regimes, step.decisions) for step in walked]
    found = np.array([reported_rows(problem, step.decisions) for step in steps[:reported]])
    right = found.copy()

    search = _FinerSearch(value_function, random, resources.jobs)
    errors = np.zeros((problem.horizon, 1 + len(value_function.search.objective.endogenous), paths))
    shifts = np.zeros(errors.shape[1:])  # the part of each path's error that the corrected fit leaves
    stays_inside = np.ones(paths, bool)
    corrected: dict[int, FittedPeriod] = {}
    for step in reversed(steps):
        t = step.t
        resources.progress("Measuring the error", problem.horizon - t, problem.horizon)
        is_planned = solved.fit.is_planned(step.regimes)
        if is_planned.all():
            continue
        some = np.flatnonzero(~is_planned) if is_planned.any() else slice(None)
        part = step.part(some)
        fit = FittedPeriod.stored(solved.fit.solved_periods[t])
        again, outputs = search.maximise(part, fit, corrected.pop(t + 1, None), shifts[:, some])
        at = part.regimes, problem.coordinates(part.states)
        fitted = value_function.fitted_at(fit, *at)
        errors[t][:, some] = without_freaks(_finite(outputs - fitted))
        stays_inside[some] &= ~planner.outside(t, part.states, part.regimes)
        corrected[t] = _corrected(fit, *at, errors[t][:, some], stays_inside[some])
        shifts[:, some] = _finite(fitted + errors[t][:, some] - value_function.fitted_at(corrected[t], *at))
        shifts[:, some] *= np.isfinite(again.value)
        if t < reported:
            right[t][:, some] = np.where(np.isfinite(again.value), reported_rows(problem, again), np.inf)
    return found, solved.fit.with_plans_corrected(right, np.array([step.regimes for step in steps]), errors)


class _FinerSearch:
    """The maximisation that shares as little with the solver's as it can."""

    def __init__(self, value_function: FittedValueFunction, random: np.random.Generator, jobs: int) -> None:
        self._value_function = value_function
        self._random = random
        self._jobs = jobs
        self._noises_in_formulas = read_by_formulas(value_function.problem.scenario)[1]
        self._tries_other_starts = needs_several_starts(value_function.problem.scenario)

    def maximise(
        self, step: _Visit, fit: FittedPeriod, later: FittedPeriod | None, shifts: Array
    ) -> tuple[Decisions, Array]:
        """Returns the decisions, and v and λ, against next period's corrected fit."""
        rule = self._finer_rule(fit.noise_points)
        lookahead = self._value_function.lookahead(step.t, later, rule, TUNING.path_tolerance, bool(fit.several_starts))
        lookahead = lookahead._replace(blocks_in_a_row=1, is_nearly_right=True)
        if self._tries_other_starts and step.t % TUNING.periods_between_starts == 0:
            start = self._random.choice(other_starts(len(step.decisions.controls)))
            start = np.where(np.isnan(start), start, self._random.random())
            lookahead = lookahead._replace(starts=[*lookahead.starts, start])
        states = np.vstack([step.states, shifts])
        found = self._value_function.search.solve(lookahead, states, step.regimes, step.decisions.controls, self._jobs)
        return found.decisions(), found.value_and_slopes

    def _finer_rule(self, counts: Array) -> Quadrature:
        scenario = self._value_function.problem.scenario
        search = self._value_function.search
        own = counts if counts.any() else max(3, scenario.solver.noise_points or 0)
        counts = np.where(search.deviations, own, 1)
        finer = [next((more for more in COUNTS if more > count), count) if count > 1 else 1 for count in counts]
        if not len(in_formulas := np.flatnonzero(self._noises_in_formulas & (counts > 1))):
            return search.rule_with(finer)
        axes, chosen = list(map(one_noise, finer)), self._random.choice(in_formulas)
        axes[chosen] = shifted_grid(counts[chosen], self._random.random())
        return combined(axes, search.deviations, search.pieces)


def _finite(errors: Array) -> Array:
    """Sets to zero the errors at states where no choice is feasible, since there is none to carry back."""
    return np.where(np.isfinite(errors), errors, 0)


def _corrected(fit: FittedPeriod, regimes: Array, coordinates: Array, errors: Array, counts: Array) -> FittedPeriod:
    """Adds to the fit a plane through the (output, path) errors of the paths that count."""
    unit = fit.to_unit @ (coordinates - fit.centre[:, None])
    terms = counts * np.vstack([np.ones(len(regimes)), unit, regimes == np.arange(len(fit.plane))[:, None]])
    # The penalty is one path's worth. It settles the regimes and the directions that no path has taken.
    fitted = np.linalg.solve(terms @ terms.T + np.eye(len(terms)), terms @ errors.T).T
    change = np.repeat(fitted[None, :, : 1 + len(unit)], len(fit.plane), axis=0)
    change[..., 0] += fitted[:, 1 + len(unit) :].T
    coefficients = fit.coefficients.copy()
    coefficients[..., : 1 + len(unit)] += change
    return fit._replace(coefficients=coefficients, plane=fit.plane + change)
