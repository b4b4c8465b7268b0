"""One period's value v and its slopes λ, as functions of the state's coordinates y.

Each of them, in each regime, is

    f(y) = polynomial(u) + Σ_j (a_j·z_j + c_j) · tanh(z_j) + Σ_k b_k · tanh(w_k0 + w_k·u),    u = to_unit · (y − centre)

where u is uncorrelated over the nodes. The polynomials z(u) mark where v has a kink and λ jumps (`jumps.py`). The
last terms are ridge functions, each a smooth step along a direction of its own. All outputs and regimes share z and w.

The slopes are fitted in their own right, and not by differentiating v. So what the fit misses along one coordinate
never passes for a slope in another. And v is fitted to its slopes too.

Away from the nodes these terms could do anything. So f is kept within a band around the best plane through the nodes.
And a slope that has one sign at all nodes keeps it: a planner who took capital for a burden would never save again.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import LANES, clip, get, put, scatter, scratch
from stochdice_cli.methods.bellman.batch import Batch
from stochdice_cli.methods.bellman.maximise import maximise
from stochdice_cli.methods.fitted.monomials import (
    Monomials,
    affine_form,
    combine,
    fill_monomials,
    to_unit_coordinates,
)
from stochdice_cli.results import SolvedPeriod

BY_REGIME = "coefficients", "plane", "band", "extremes"
_EMPTY = np.empty(0)


class FittedPeriod(NamedTuple):
    """One solved period. The arrays of its surface are as in `Surface`."""

    centre: Array
    to_unit: Array
    region: Array  # (low or high, axis)
    ridges: Array  # with rows of zeros after the first `ridge_count`
    coefficients: Array
    plane: Array
    band: Array
    extremes: Array
    ridge_count: int = 0
    jumps: Array = np.empty((0, 0))  # likewise, after the first `jump_count`
    jump_count: int = 0
    # What the fit of the period before starts from.
    misfit: float = 0.0
    loss: float = 0.0
    damping: float = 0.0
    steps: int = 0
    saved_steps: int = 0
    control_offsets: Array = _EMPTY  # (regime, control): the best controls less the pilots' own
    # How the period was maximised, as a simulation then does too.
    noise_points: Array = _EMPTY
    several_starts: bool = False
    node_count: int = 0
    unconverged: int = 0
    work: float = 0.0
    plausible_costs: Array = np.array([-np.inf, np.inf])  # that need no second opinion, as all after the reported years

    @classmethod
    def stored(cls, arrays: SolvedPeriod) -> "FittedPeriod":
        return cls(**arrays)  # type: ignore[arg-type]

    def in_regimes(self, regimes: Array) -> "FittedPeriod":
        """Keeps the surface of only these regimes, which are then numbered from 0."""
        return self._replace(**{name: getattr(self, name)[regimes] for name in BY_REGIME})

    def with_room(self, most_ridges: int, most_jumps: int) -> "FittedPeriod":
        """Pads its arrays to the shapes of a finer pass."""
        more_terms = most_ridges - len(self.ridges) + 2 * (most_jumps - len(self.jumps))
        return self._replace(
            ridges=padded(self.ridges, most_ridges),
            jumps=padded(self.jumps, most_jumps),
            coefficients=np.dstack([self.coefficients, np.zeros((*self.coefficients.shape[:2], more_terms))]),
        )

    def arrays(self) -> dict[str, Array]:
        return dict(zip(self._fields, map(np.asarray, self), strict=True))


def padded(rows: Array, count: int) -> Array:
    """Pads rows to a fixed count, because all periods are stored in one shape."""
    return np.concatenate([rows, np.zeros((count - len(rows), rows.shape[1]))])


class Surface(NamedTuple):
    monomials: Monomials
    centre: Array
    to_unit: Array  # (axis, coordinate). A coordinate that nothing moves has no axis
    ridges: Array  # (ridge, 1 + axis)
    coefficients: Array  # (regime, output, term), as in `evaluate`. The outputs are v and then λ
    plane: Array  # (regime, output, 1 + axis)
    band: Array  # (regime, output, low or high): how far f may lie from the plane
    extremes: Array  # (regime, output, low or high): how far it may go at all
    ridge_count: Any
    jumps: Array  # (jump, monomial)
    jump_count: Any
    terms: Array  # a workspace

    @classmethod
    def of(cls, fit: FittedPeriod, monomials: Monomials, terms: Array) -> "Surface":
        return cls(
            monomials=monomials,
            centre=fit.centre,
            to_unit=fit.to_unit,
            ridges=fit.ridges,
            ridge_count=int(fit.ridge_count),
            jumps=fit.jumps,
            jump_count=int(fit.jump_count),
            coefficients=fit.coefficients,
            plane=fit.plane,
            band=fit.band,
            extremes=fit.extremes,
            terms=terms,
        )

    @classmethod
    def stacked(cls, fits: Sequence[FittedPeriod], monomials: Monomials, terms: Array) -> "Surface":
        """Joins several periods' surfaces into one whose arrays have the period as a further, first axis."""
        arrays = {name: np.array([getattr(fit, name) for fit in fits]) for name in cls._fields[1:-1]}
        return cls(monomials, terms=terms, **arrays)


def surfaces_at(stacked: Surface, periods: Array, regimes: Array, coordinates: Array) -> Array:
    """Returns v and λ as (output, point). Each point has its own period and regime."""
    outputs, count = stacked.plane.shape[2], len(coordinates)
    found, order = np.empty((outputs, len(regimes))), np.lexsort((regimes, periods))
    rows = scratch(count + outputs)
    _evaluate_each(stacked, periods, regimes, np.ascontiguousarray(coordinates), order, np.arange(count), rows, found)
    return found


@kernel
def _evaluate_each(
    s: Surface,
    periods: Array,
    regimes: Array,
    coordinates: Array,
    order: Array,
    places: Array,
    rows: Array,
    found: Array,
) -> None:
    start, out = 0, rows[len(places) :]
    while start < len(order):
        t, regime, lanes = periods[order[start]], regimes[order[start]], 0
        for point in order[start : start + LANES]:
            if periods[point] == t and regimes[point] == regime:
                for i in places:
                    rows[i, lanes] = coordinates[i, point]
                lanes += 1
        own = s.ridges[t], s.coefficients[t], s.plane[t], s.band[t], s.extremes[t], s.ridge_count[t], s.jumps[t]
        one = Surface(s.monomials, s.centre[t], s.to_unit[t], *own, s.jump_count[t], s.terms)
        evaluate(one, regime, True, rows, places, out)
        scatter(out[: len(found)], order[start : start + lanes], found)
        start += lanes


@kernel
def search_surface(surface: Surface, batch: Batch) -> None:
    maximise(evaluate, surface, batch)


@helper
def evaluate(surface: Surface, regime: int, moved: bool, slots: Array, coordinates: Array, out: Array) -> None:
    """Evaluates the surface for a block of states, from the monomials, the jumps' kinks and steps, and the ridges."""
    terms, first_kink, jumps = surface.terms, len(surface.monomials.parent), surface.jump_count
    first_step = first_kink + jumps
    if moved:
        to_unit_coordinates(slots, coordinates, surface.centre, surface.to_unit, terms)
        fill_monomials(surface.monomials, terms)
        for k in range(jumps + surface.ridge_count):
            argument = affine_form(surface.jumps[k] if k < jumps else surface.ridges[k - jumps], terms)
            put(terms, first_step + k, 1 - 2 / (np.exp(2 * argument) + 1))
            if k < jumps:
                put(terms, first_kink + k, argument * get(terms, first_step + k))
    combine(surface.coefficients[regime], terms, first_step + jumps + surface.ridge_count, out)
    for i in range(surface.plane.shape[1]):
        plane, level = affine_form(surface.plane[regime, i], terms), get(out, i)
        level = clip(level, plane + surface.band[regime, i, 0], plane + surface.band[regime, i, 1])
        put(out, i, clip(level, surface.extremes[regime, i, 0], surface.extremes[regime, i, 1]))
