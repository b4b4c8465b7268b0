"""One period's value v and its slopes λ, as functions of the state's coordinates y.

Each of them, in each regime, is

    f(y) = polynomial(u) + Σ_k b_k · tanh(w_k0 + w_k·u),      u = to_unit · (y − centre)

where u is uncorrelated over the nodes. The tanh terms are ridge functions. Each is a step along a direction of its own,
which can be gentle, or as sharp as the jump that a kink in v makes in λ. All outputs and regimes share the ridges.

The slopes are fitted in their own right, and not by differentiating v. So what the fit misses along one coordinate
never passes for a slope in another. And v is fitted to its slopes too.

Away from the nodes these terms could do anything. So f is kept within a band around the best plane through the nodes.
And a slope that has one sign at all nodes keeps it: a planner who took capital for a burden would never save again.
"""

from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.helpers import helper
from stochdice_cli.engine.jit import kernel
from stochdice_cli.engine.lanes import clip, get, put
from stochdice_cli.methods.bellman.batch import Batch
from stochdice_cli.methods.bellman.maximise import maximise
from stochdice_cli.methods.regression.monomials import (
    Monomials,
    affine_form,
    combine,
    fill_monomials,
    to_unit_coordinates,
)
from stochdice_cli.results import Stage


class Surface(NamedTuple):
    monomials: Monomials
    centre: Array
    to_unit: Array  # (axis, coordinate). A coordinate that nothing moves has no axis
    ridges: Array  # (ridge, 1 + axis)
    coefficients: Array  # (regime, output, monomial or ridge). The outputs are v and then λ
    plane: Array  # (regime, output, 1 + axis)
    band: Array  # (regime, output, low or high): how far f may lie from the plane
    extremes: Array  # (regime, output, low or high): how far it may go at all
    terms: Array  # a workspace

    @classmethod
    def of(cls, stage: Stage, monomials: Monomials, terms: Array) -> "Surface":
        frame, ridges = (stage["centre"], stage["to_unit"]), stage["ridges"][: stage["ridge_count"]]
        limits = stage["plane"], stage["band"], extremes_of(stage)
        return cls(monomials, *frame, ridges, stage["coefficients"], *limits, terms)


def extremes_of(stage: Stage) -> Array:
    """A stage need not have any."""
    return stage["extremes"] if "extremes" in stage else np.full(stage["band"].shape, [-np.inf, np.inf])


@kernel
def search_surface(surface: Surface, batch: Batch) -> None:
    maximise(evaluate, surface, batch)


@helper
def evaluate(surface: Surface, regime: int, moved: bool, slots: Array, coordinates: Array, out: Array) -> None:
    terms, first_ridge = surface.terms, len(surface.monomials.parent)
    if moved:
        to_unit_coordinates(slots, coordinates, surface.centre, surface.to_unit, terms)
        fill_monomials(surface.monomials, terms)
        for k in range(len(surface.ridges)):
            put(terms, first_ridge + k, 1 - 2 / (np.exp(2 * affine_form(surface.ridges[k], terms)) + 1))
    combine(surface.coefficients[regime], terms, first_ridge + len(surface.ridges), out)
    for i in range(surface.plane.shape[1]):
        plane, level = affine_form(surface.plane[regime, i], terms), get(out, i)
        level = clip(level, plane + surface.band[regime, i, 0], plane + surface.band[regime, i, 1])
        put(out, i, clip(level, surface.extremes[regime, i, 0], surface.extremes[regime, i, 1]))
