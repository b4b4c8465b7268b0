"""Where tipping is the only chance, the untipped history is one path: a spine, from which the tipped ones branch.

Polynomials then serve only the tipped regimes, whose values are smooth, and the direct method finds the spine.
"""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.direct.optimum import settle
from stochdice_cli.methods.direct.untipped import Taylor, Untipped
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner, either, replanning
from stochdice_cli.results import Plan, StageSource
from stochdice_cli.scenario.schema import Scenario

_TRUSTED = 1.15  # of a box's radius


def has_spine(scenario: Scenario) -> bool:
    return bool(scenario.tipping.hazard) and not scenario.shock.annual_probability and "noise" not in scenario.risks


class Spine:
    def __init__(self, polynomials: Polynomials, stages: StageSource) -> None:
        self._polynomials, self._stages = polynomials, stages

    def plan(self, guess: Plan, t: int = 0, state: Array | None = None) -> Plan:
        """From the start, or from an untipped state in period t."""
        problem = self._polynomials.problem
        losses, successors = _history(problem)
        later = np.minimum(np.arange(t, problem.horizon) + 1, problem.horizon - 1)[:, None], successors[t:]
        coefficients = np.array(
            [self._stages[period].surface[regimes] for (period,), regimes in zip(*later, strict=True)]
        )
        # Nothing counts after the horizon.
        tipped = _Expansion(self._polynomials, later, np.nan_to_num(coefficients))
        programme = Untipped(problem if state is None else problem.remainder(t, state), losses[t:], tipped)
        return programme.plan(settle(programme, programme.start_from(np.column_stack(guess.controls)[t:])))

    def beside(self, tipped: Planner, plan: Plan) -> Planner:
        """A planner for every regime. An untipped state off the spine starts a spine of its own."""
        can_tip = tipped.problem.risks[0].can_tip
        untipped = replanning(lambda t, state: self.plan(plan, t, state))
        return tipped._replace(rule=either(lambda t, states, regimes: can_tip[regimes], untipped, tipped.rule))


def _history(problem: Problem) -> tuple[Array, Array]:
    """By period: the losses from forced shocks, and the regimes that tipping leads to."""
    regime, losses, successors = 0, [], []
    for risks in problem.risks:
        starts = int(risks.shock_probability[regime])
        losses.append(risks.losses[regime])
        successors.append(risks.successor[regime, 2 + starts :: 2])
        regime = risks.successor[regime, starts]
    return np.array(losses), np.array(successors)


class _Expansion:
    """Polynomials by (period, loss), to second order around the nearest points that their boxes hold."""

    def __init__(self, polynomials: Polynomials, boxes: tuple[Array, Array], coefficients: Array) -> None:
        self._centre, self._to_unit, self._from_unit = (part[boxes] for part in polynomials.frames)
        self._exponents, self._coefficients = np.array(polynomials.exponents), coefficients
        # A term's slope in a coordinate is a multiple of another term.
        place = {term: index for index, term in enumerate(polynomials.exponents)}
        lowered = np.maximum(self._exponents - np.eye(self._exponents.shape[1], dtype=int)[:, None], 0)
        self._lowered = np.array([[place[tuple(term)] for term in terms] for terms in lowered.tolist()])
        self._last: tuple[Array, Taylor] | None = None

    def __call__(self, coordinates: Array) -> Taylor:
        if self._last is None or not np.array_equal(self._last[0], coordinates):
            self._last = coordinates, self._expand(coordinates)
        return self._last[1]

    def _expand(self, coordinates: Array) -> Taylor:
        unit = np.clip((self._to_unit @ (coordinates[:, None] - self._centre)[..., None])[..., 0], -_TRUSTED, _TRUSTED)
        powers = unit[..., None] ** np.arange(self._exponents.max() + 1)
        terms = np.ones_like(self._coefficients)
        for axis, exponents in enumerate(self._exponents.T):
            terms *= powers[:, :, axis, exponents]
        slopes = self._coefficients[:, :, None] * self._exponents.T  # by coordinate and term
        term_slopes = terms[:, :, self._lowered] * self._exponents.T
        slope = (term_slopes @ self._coefficients[..., None])[..., 0]
        curvature = np.stack(
            [
                (term_slopes[..., lower] @ slopes[:, :, axis, :, None])[..., 0]
                for axis, lower in enumerate(self._lowered)
            ],
            axis=2,
        )
        bends, directions = np.linalg.eigh(curvature)
        concave = directions * np.minimum(bends, 0)[..., None, :] @ directions.mT
        return Taylor(
            self._centre + (self._from_unit @ unit[..., None])[..., 0],
            (terms * self._coefficients).sum(axis=2),
            (slope[..., None, :] @ self._to_unit)[..., 0, :],
            self._to_unit.mT @ concave @ self._to_unit,
        )
