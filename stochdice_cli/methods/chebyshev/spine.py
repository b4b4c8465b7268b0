"""Where tipping is the only chance, the untipped history is one path: a spine, from which the tipped ones branch.

Polynomials then serve only the tipped regimes, whose values are smooth, and the direct method finds the spine.
"""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.direct.untipped import Taylor, after_tipping, fixed_history, untipped_plan
from stochdice_cli.paths.planner import Planner, either, replanning
from stochdice_cli.results import Plan, StageSource

_TRUSTED = 1.15  # of a box's radius


class Spine:
    def __init__(self, polynomials: Polynomials, stages: StageSource) -> None:
        self._polynomials, self._stages = polynomials, stages

    def plan(self, guess: Plan, t: int = 0, state: Array | None = None) -> Plan:
        """From the start, or from an untipped state in period t."""
        problem = self._polynomials.problem
        regimes, following = (
            fixed_history(problem, 0, 0)[t:],
            np.arange(t + 1, problem.horizon + 1).clip(max=problem.horizon - 1),
        )
        successors = after_tipping(problem, regimes)
        coefficients = [self._stages[period].surface[some] for period, some in zip(following, successors, strict=True)]
        tipped = _Expansion(self._polynomials, (following[:, None], successors), np.nan_to_num(coefficients))
        left, controls = problem if state is None else problem.remainder(t, state), np.column_stack(guess.controls)[t:]
        return untipped_plan(left, problem.risks[0].losses[regimes], tipped, controls)

    def beside(self, tipped: Planner, plan: Plan) -> Planner:
        """A planner for every regime. An untipped state off the spine starts a spine of its own."""
        can_tip = tipped.problem.risks[0].can_tip
        untipped = replanning(lambda t, state, regime: self.plan(plan, t, state))
        return tipped._replace(rule=either(lambda t, states, regimes: can_tip[regimes], untipped, tipped.rule))


class _Expansion:
    """Polynomials by (period, loss), to second order around the nearest points that their boxes hold."""

    def __init__(self, polynomials: Polynomials, boxes: tuple[Array, Array], coefficients: Array) -> None:
        self._centre, self._to_unit, self._from_unit = (part[boxes] for part in polynomials.frames)
        self._exponents, self._coefficients = np.array(polynomials.exponents), coefficients
        # A term's slope in a coordinate is a multiple of another term.
        place = {term: index for index, term in enumerate(polynomials.exponents)}
        lowered = np.maximum(self._exponents - np.eye(self._exponents.shape[1], dtype=int)[:, None], 0)
        self._lowered = np.array([[place[tuple(term)] for term in terms] for terms in lowered.tolist()])

    def __call__(self, coordinates: Array) -> Taylor:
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
        # Along a thin box the fit can bend upward, which would send the path away without end.
        bends, directions = np.linalg.eigh(curvature)
        concave = directions * np.minimum(bends, 0)[..., None, :] @ directions.mT
        return Taylor(
            self._centre + (self._from_unit @ unit[..., None])[..., 0],
            (terms * self._coefficients).sum(axis=2),
            (slope[..., None, :] @ self._to_unit)[..., 0, :],
            self._to_unit.mT @ concave @ self._to_unit,
        )
