"""Decides under solutions of formats 1 and 2, where v is a polynomial on a box in each period and regime.

Far outside its box a polynomial would grow false maxima, so there it keeps the curvature of its centre. With e the
nearest trusted point and d the way on from it, along the axes that the controls move, it is P(e) + P'(e)·d + d·P''·d/2.
In format 2 only the diagonal of P'' counts, and it always bends down.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import any_above, get, if_above, put, workspace
from stochdice_cli.engine.symbols import Traced, kink
from stochdice_cli.engine.workers import per_thread
from stochdice_cli.methods.bellman.approximation import Approximation
from stochdice_cli.methods.bellman.batch import Batch
from stochdice_cli.methods.bellman.maximise import maximise
from stochdice_cli.methods.bellman.search import Lookahead, Search
from stochdice_cli.methods.fitted.monomials import (
    Monomials,
    combine,
    fill_monomials,
    monomials_with,
    to_unit_coordinates,
)
from stochdice_cli.methods.single_hazard.untipped import Taylor
from stochdice_cli.model.discrete.tipping import TippingState, tipping_probability
from stochdice_cli.model.periods import Controls, records, table_of
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Advice, Decisions
from stochdice_cli.results import Region, Solution, SolvedPeriods

_PROBE = 1e-4
_TRUSTED, _TRUSTED_IN_FORMAT_1 = 1.15, 1.5  # of a box's radius
_UNIT, _EDGE, _BEYOND, _FOUND, _PROBED, _OTHER = range(6)  # parts of the workspace, each with a row for P and for P'


class Polynomial(NamedTuple):
    monomials: Monomials
    coefficients: Array  # (regime, P or its slope along an axis, monomial)
    centre: Array  # by regime
    to_unit: Array
    controlled: Array  # by axis
    endogenous: Array
    trusted: float
    concave_diagonal: bool
    terms: Array
    work: Array


class BoxPolynomials(Approximation):
    advice = Advice("Solve it again.", "solve it again", "Solve it again to cover more.")

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._hazard = solution.arrays.get("hazard")
        if self._hazard is None:  # format 1 has no stock of the climate in logs either
            in_logs = tuple(name in ("productivity", "capital") for name in problem.structure.state)
            problem = replace(problem, structure=problem.structure._replace(in_logs=in_logs))
        if "noise_points" in solution.arrays:
            problem = replace(
                problem, scenario=problem.scenario.with_solver(noise_points=int(solution.arrays["noise_points"]))
            )
        super().__init__(problem)
        searched = problem if self._hazard is None else _with_hazard(problem, self._hazard)
        self._search, self._region = Search(_search_boxes, searched), Region.stored(solution)
        low, high, slant = self._region
        radius, upright = (high - low) / 2, np.linalg.inv(slant)
        self._centre, self._from_unit = (upright @ (low + radius)[..., None])[..., 0], upright * radius[..., None, :]
        self._to_unit = slant * np.divide(1, radius, out=np.zeros_like(radius), where=radius > 0)[..., None]
        self._controlled = slant.any(axis=(0, 1)) @ self._search.objective.controlled

        stored, axes = list(map(tuple, solution.arrays["exponents"].tolist())), len(problem.structure.state)
        first = list(map(tuple, np.eye(1 + axes, axes, -1, dtype=int).tolist()))
        place = {term: i for i, term in enumerate(dict.fromkeys([*first, *sorted(stored, key=sum)]))}
        self._monomials, self._places = monomials_with(np.array(list(place))), [place[term] for term in stored]
        # A monomial's slope along an axis is a multiple of the monomial that this one raises by a power.
        raised = self._monomials.exponents + np.eye(axes, dtype=int)[:, None]
        self._raised = np.array([[place.get(tuple(term), -1) for term in terms] for terms in raised.tolist()])
        self._powers = (1 + self._monomials.exponents.T) * (self._raised >= 0)
        parts = _OTHER + 1, 1 + axes
        self._workspace = per_thread(
            lambda: (workspace(len(place)), workspace(parts[0] * parts[1]).reshape(*parts, -1))
        )

    def decide(
        self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array, guess: Controls, jobs: int
    ) -> Decisions:
        following = min(t + 1, self.problem.horizon - 1)
        level = self._level(solved_periods, following) * (following > t)
        coefficients = np.concatenate([level[:, None], self._slopes(level)], axis=1)
        frame = np.ascontiguousarray(self._centre[following]), np.ascontiguousarray(self._to_unit[following])
        extension = (_TRUSTED_IN_FORMAT_1, False) if self._hazard is None else (_TRUSTED, True)
        parts = (
            self._monomials,
            np.ascontiguousarray(coefficients),
            *frame,
            self._controlled,
            self._search.objective.endogenous,
            *extension,
        )
        rule, instructions = self.problem.quadrature, 5 * level.shape[1]
        lookahead = Lookahead(t, lambda: Polynomial(*parts, *self._workspace()), rule, 1e-5, instructions)
        return self._search.solve(lookahead, states, regimes, guess, jobs).decisions()

    def outside(self, solved_periods: SolvedPeriods, t: int, states: Array, regimes: Array) -> Array:
        return self._region.outside(t, self.problem.coordinates(states), regimes)

    def expansion(self, solved_periods: SolvedPeriods, periods: Array, regimes: Array) -> Callable[[Array], Taylor]:
        """Expands the value in these periods and (period, loss) regimes, around the nearest points in their boxes."""
        centre, to_unit, from_unit = (
            part[periods[:, None], regimes] for part in (self._centre, self._to_unit, self._from_unit)
        )
        level = np.array([self._level(solved_periods, t)[some] for t, some in zip(periods, regimes, strict=True)])
        slopes = self._slopes(level)
        hessian = self._slopes(slopes)

        def expand(coordinates: Array) -> Taylor:
            unit = (to_unit @ (coordinates[:, None] - centre)[..., None]).clip(-_TRUSTED, _TRUSTED)
            terms = np.prod(unit.mT**self._monomials.exponents, axis=-1)[..., None]
            # Along a thin box the fit can bend upward, which would send the path away without end.
            sizes, directions = np.linalg.eigh((hessian @ terms[:, :, None])[..., 0])
            concave = directions * np.minimum(sizes, 0)[..., None, :] @ directions.mT
            value, slope = (level * terms[..., 0]).sum(axis=2), (to_unit.mT @ slopes @ terms)[..., 0]
            return Taylor(centre + (from_unit @ unit)[..., 0], value, slope, to_unit.mT @ concave @ to_unit)

        return expand

    def _level(self, solved_periods: SolvedPeriods, t: int) -> Array:
        """Gives the coefficients of P in period t, as (regime, monomial)."""
        level = np.zeros((self.problem.regimes.count, len(self._monomials.parent)))
        level[:, self._places] = np.nan_to_num(solved_periods[t]["coefficients"])
        return level

    def _slopes(self, polynomials: Array) -> Array:
        """Differentiates polynomials along each coordinate, which becomes a further axis before the last."""
        return np.array(polynomials[..., self._raised] * self._powers)


def _with_hazard(problem: Problem, hazard: Array) -> Problem:
    """Gives the problem with the odds of tipping that format 2 was solved with.

    `hazard` has, for each period, a factor on the odds and a floor under the excess warming.
    """
    columns = {name: problem.periods[name] for name in problem.structure.trends}
    periods = records(problem.horizon, columns | dict(zip(("hazard_factor", "least_excess"), hazard.T, strict=True)))
    chances = tuple(_adjusted_chance if one is TippingState.chance else one for one in problem.structure.chances)
    structure = problem.structure._replace(trends=periods.dtype.names or (), chances=chances)
    return replace(problem, structure=structure, periods=periods, trends=table_of(periods))


def _adjusted_chance(period: Any) -> Traced:
    excess = kink(period["temperature_atmosphere"] - period.p.tipping_threshold, period.trends.least_excess)
    return cast(Traced, period.trends.hazard_factor * tipping_probability(period.p, excess))


@kernel
def _search_boxes(polynomial: Polynomial, batch: Batch) -> None:
    maximise(_evaluate, polynomial, batch)


@helper
def _evaluate(p: Polynomial, regime: int, moved: bool, slots: Array, coordinates: Array, out: Array) -> None:
    unit, edge, beyond, found = p.work[_UNIT], p.work[_EDGE], p.work[_BEYOND], p.work[_FOUND]
    to_unit_coordinates(slots, coordinates, p.centre[regime], p.to_unit[regime], unit)
    far_outside = False
    for row in range(1, len(unit)):
        level, trusted = get(unit, row), p.trusted if p.controlled[row - 1] else np.inf
        put(edge, row, if_above(level, trusted, trusted, if_above(-trusted, level, -trusted, level)))
        put(beyond, row, level - get(edge, row))
        far_outside |= any_above(level * level, trusted**2)
    _at(p, regime, edge, found)
    if far_outside:
        _extend(p, regime)
    put(out, 0, get(found, 0))
    for i, coordinate in enumerate(p.endogenous):
        put(out, 1 + i, 0.0)
        for axis in range(len(p.controlled)):
            if p.controlled[axis]:
                put(out, 1 + i, get(out, 1 + i) + get(found, 1 + axis) * p.to_unit[regime, axis, coordinate])


@helper
def _extend(p: Polynomial, regime: int) -> None:
    """Adds the terms in d. They are zero inside the box, so a state's result does not depend on others in its block."""
    point, edge, beyond, found = p.work[_UNIT], p.work[_EDGE], p.work[_BEYOND], p.work[_FOUND]
    probed, other = p.work[_PROBED], p.work[_OTHER]
    for row in range(1, len(point)):
        put(point, row, get(edge, row) + _PROBE * get(beyond, row))
    _at(p, regime, point, probed)
    put(beyond, 0, 0.0)
    for row in range(len(found)):
        continued = get(found, row) + (get(probed, row) - get(found, row)) * (1 / _PROBE)
        put(found, row, if_above(get(beyond, row) * get(beyond, row), 0.0, get(probed, row), continued))
    for axis in range(1, len(point)):
        if not p.controlled[axis - 1]:
            continue
        for side in range(2):
            for row in range(1, len(point)):
                put(point, row, get(edge, row) * (1 - p.controlled[row - 1]) + (row == axis) * (2 * side - 1) * _PROBE)
            _at(p, regime, point, probed if side else other)
        for row in range(1, len(point)):
            curvature = (get(probed, row) - get(other, row)) * (0.5 / _PROBE)
            if p.concave_diagonal:
                curvature = if_above(curvature, 0.0, 0.0 - curvature, curvature) * (1.0 * (row == axis))
            change = if_above(get(beyond, row) * get(beyond, row), 0.0, curvature * get(beyond, axis), 0.0)
            put(found, row, get(found, row) + change)
            put(found, 0, get(found, 0) + change * get(beyond, row) * 0.5)


@helper
def _at(p: Polynomial, regime: int, point: Array, out: Array) -> None:
    for row in range(1, len(point)):
        put(p.terms, row, get(point, row))
    fill_monomials(p.monomials, p.terms)
    combine(p.coefficients[regime], p.terms, len(p.terms), out)
