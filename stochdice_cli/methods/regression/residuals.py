"""Measures the error of one fitted solution, by its Bellman residuals along simulated paths.

Let f be the fit of v and λ, and B the exact maximisation. The error e = truth − f obeys

    e(t, x) = B[f + e(t + 1, ·)](x) − f(t, x)

A simulated path gives one sample of e(t + 1, ·), at the state that it went on to. So paths are walked to the horizon
with true draws, and then followed back, maximising again against next period's fit plus its error. How far that moves
the controls and the social cost is the error to state. This is the dual-weighted residual of finite elements.

Part of each period's error is a plane in the state with a constant for each regime. That part is added to the surface,
so that it counts in every outcome, and in the worth of a change in the odds. Paths that go on to leave the solved
region have no say in it: their errors are huge and rare. Each path carries only the rest. That averages out in means,
but one unlucky future can overstate a single path's error many times. So the states that seem worst are measured
again, each on several futures.

The maximisation shares as little with the solver's as it can. Its states were never nodes, and its quadrature is
finer. Noises that formulas read take turns on an even grid with a random offset, which is right on average whatever
the formula. And where formulas read a control, the search also starts from a random level.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.direct.untipped import Taylor, best_untipped_plan
from stochdice_cli.methods.regression.passes import Pass
from stochdice_cli.methods.regression.surface import FittedPeriod
from stochdice_cli.methods.regression.value_function import PATH_TOLERANCE
from stochdice_cli.model.dependence import read_by_formulas
from stochdice_cli.model.periods import other_starts
from stochdice_cli.model.quadrature import COUNTS, Quadrature, combined, one_noise, shifted_grid
from stochdice_cli.paths.distance import ErrorsByYear, reported_rows, sampled_errors
from stochdice_cli.paths.draws import Draws, StressedDraws
from stochdice_cli.paths.planner import Decisions, either
from stochdice_cli.paths.walk import walk
from stochdice_cli.results import Plan

_PERIODS_FOR_A_START = 4  # another optimum lasts longer than that


def measured_errors(solved: Pass, resources: Resources) -> ErrorsByYear:
    problem, scenario = solved.value_function.problem, solved.value_function.problem.scenario
    random = np.random.default_rng([1, *solved.settings.seed])
    paths, correction = solved.settings.paths if scenario.has_chance else 1, _Correction(solved, resources, random)
    # Each pass has paths of its own, or one freak among them would drive all the refining.
    ordinary = paths - paths // 2
    draws = StressedDraws(scenario, int(random.integers(2, 2**31)), ordinary, paths - ordinary)
    found, right = correction.along(draws, paths)
    return sampled_errors(problem, found[..., :ordinary], right[..., :ordinary])


class _Visit(NamedTuple):
    """The part of a `PathStep` that is needed on the way back."""

    t: int
    states: Array
    regimes: Array
    decisions: Decisions

    def part(self, paths: Array | slice) -> "_Visit":
        return _Visit(self.t, self.states[:, paths], self.regimes[paths], self.decisions.part(paths))


class _Correction:
    """Follows paths back, and corrects the solution by the errors that they show.

    The first paths give the planes of the errors. Later ones only add what those planes leave.
    """

    def __init__(self, solved: Pass, resources: Resources, random: np.random.Generator) -> None:
        self._solved, self._resources, self._random = solved, resources, random
        self._fits: dict[int, FittedPeriod] = {}
        self._plan: Plan | None = None
        self._controls_in_formulas, self._noises_in_formulas = read_by_formulas(solved.value_function.problem.scenario)

    def along(self, draws: Draws, paths: int) -> tuple[Array, Array]:
        """What the solution decides and what it should, as (reported period, variable, path)."""
        solved, jobs, fitted_at = self._solved, self._resources.jobs, self._solved.value_function.fitted_at
        problem, planner = solved.value_function.problem, solved.planner(jobs)
        reported, on_plan = (
            problem.scenario.reported_periods,
            problem.regimes.untipped & problem.regimes.tips_once,
        )
        # After the reported years, the paths only give the states, and one freak among them must not cost the pass.
        rule = either(lambda t, _, regimes: np.full(paths, t < reported), planner.rule, solved.rough_rule(jobs))
        walked = walk(planner._replace(rule=rule), draws, paths, problem.horizon, forgiving=True)
        steps = [_Visit(step.t, step.states.copy(), step.regimes, step.decisions) for step in walked]
        errors = np.zeros((problem.horizon, 1 + len(solved.value_function.search.objective.endogenous), paths))
        found = np.array([reported_rows(problem, step.decisions) for step in steps[:reported]])
        right, shifts, stays_inside = found.copy(), np.zeros(errors.shape[1:]), np.ones(paths, bool)
        for step in reversed(steps):
            self._resources.progress("Measuring the error", problem.horizon - step.t, problem.horizon)
            if (is_planned := on_plan[step.regimes]).all():
                continue
            some = np.flatnonzero(~is_planned) if is_planned.any() else slice(None)
            t, part, fit = step.t, step.part(some), FittedPeriod.stored(solved.solved_periods[step.t])
            again, outputs = self._maximised_again(part, fit, shifts[:, some])
            at = part.regimes, problem.coordinates(part.states)
            errors[t][:, some] = _finite(outputs - fitted_at(fit, *at))
            if t not in self._fits:
                stays_inside[some] &= ~planner.outside(t, part.states, part.regimes)
                self._fits[t] = _corrected(fit, *at, errors[t][:, some], stays_inside[some])
            shifts[:, some] = _finite(outputs - fitted_at(self._fits[t], *at))
            if t < reported:
                right[t][:, some] = np.where(np.isfinite(again.value), reported_rows(problem, again), np.inf)
        if on_plan.any():
            regimes = np.array([step.regimes for step in steps])
            self._plan = self._plan or _plan_against(solved, regimes, errors)
            planned = reported_rows(problem, Decisions.from_rows(self._plan.rows[:, :reported])).T[..., None]
            right = np.where(on_plan[regimes[:reported, None]], planned, right)
        return found, right

    def _maximised_again(self, step: _Visit, fit: FittedPeriod, shifts: Array) -> tuple[Decisions, Array]:
        """Returns the decisions, and v and λ, against next period's corrected fit."""
        value_function, later = self._solved.value_function, self._fits.get(step.t + 1)
        rule = self._finer_rule(fit.noise_points)
        lookahead = value_function.lookahead(step.t, later, rule, PATH_TOLERANCE, bool(fit.several_starts))
        lookahead = lookahead._replace(blocks_in_a_row=1, is_nearly_right=True)
        if self._controls_in_formulas.any() and step.t % _PERIODS_FOR_A_START == 0:
            start = self._random.choice(other_starts(len(self._controls_in_formulas)))
            start = np.where(np.isnan(start), start, self._random.random())
            lookahead = lookahead._replace(starts=[*lookahead.starts, start])
        states, guess = np.vstack([step.states, shifts]), step.decisions.controls
        found = value_function.search.solve(lookahead, states, step.regimes, guess, self._resources.jobs)
        return found.decisions(), found.value_and_slopes

    def _finer_rule(self, counts: Array) -> Quadrature:
        scenario, search = self._solved.value_function.problem.scenario, self._solved.value_function.search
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


def _plan_against(solved: Pass, regimes: Array, errors: Array) -> Plan:
    """Finds the untipped plan again, with the tipped values corrected by the errors of paths that have just tipped.

    At dates on which no path tips, the errors are interpolated.
    """
    problem, moved = solved.value_function.problem, solved.value_function.search.objective.endogenous
    untipped, tipped = problem.regimes.untipped[regimes], problem.regimes.after_tipping
    shifts = np.zeros((errors.shape[1], *tipped.shape))
    for option in range(tipped.shape[1]):
        entering = untipped[:-1] & (regimes[1:] == tipped[:-1, option, None])
        if len(dates := np.flatnonzero(entering.any(axis=1))):
            means = (errors[1:] * entering[:, None]).sum(axis=2)[dates].T / entering.sum(axis=1)[dates]
            shifts[..., option] = [np.interp(range(problem.horizon), dates, row) for row in means]

    def expansion(periods: Array, successors: Array) -> Callable[[Array], Taylor]:
        fitted = solved.value_function.expansion(solved.solved_periods, periods, successors)

        def expand(coordinates: Array) -> Taylor:
            taylor = fitted(coordinates)
            taylor.value[:] += shifts[0]
            taylor.slope[..., moved] += np.moveaxis(shifts[1:], 0, -1)
            return taylor

        return expand

    return best_untipped_plan(problem, expansion, solved.plan)
