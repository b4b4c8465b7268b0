"""The fit against functions that are known, and the search on it against finite differences."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.one_period import next_states
from support import coarse, solved

from stochdice_cli import SolveError
from stochdice_cli.methods.fitted.cholesky import inverse_cholesky
from stochdice_cli.methods.fitted.fit import FitDesign, FitGoal, SurfaceFamily, fit_surface
from stochdice_cli.methods.fitted.gradient_fit import TermsAtNodes, fit_levels_and_slopes
from stochdice_cli.methods.fitted.jumps import Excesses
from stochdice_cli.methods.fitted.monomials import monomials_at, monomials_of
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import welfare


@coarse
def test_slopes_settle_a_fit_that_has_fewer_nodes_than_terms():
    """1 + 2y + 3xy − y² + tanh(x − y)/2 has seven terms to choose from, and four nodes."""
    x, y = np.random.default_rng(0).normal(size=(2, 4))
    affine, monomials, ridges = np.array([np.ones(4), x, y]), monomials_of(2, 2), np.array([[0.0, 1, -1]])
    step, steepness = np.tanh(x - y) / 2, 0.5 / np.cosh(x - y) ** 2
    no_kinks = np.zeros((0, 4)), np.zeros((2, 0, 4))
    basis = TermsAtNodes(monomials, monomials_at(monomials, affine), ridges, np.tanh(ridges @ affine), *no_kinks)
    levels, slopes = 1 + 2 * y + 3 * x * y - y**2 + step, [3 * y + steepness, 2 + 3 * x - 2 * y - steepness]
    found = fit_levels_and_slopes(basis, levels[None], np.array([slopes]), np.ones(4), np.full(7, 1e-14), jobs=1)
    np.testing.assert_allclose(found[0], [1, 0, 2, 0, 3, -1, 0.5], atol=1e-7)


EVERYTHING = (
    "tipping={hazard: 0.005, damage: 0.1}",
    "noise={investment: 0.1, emissions: 0.1, temperature_atmosphere: 0.1, temperature_ocean: 0.02}",
    "parameters={risk_aversion: 10, damage_form: reciprocal, catastrophe_coefficient: 1e-6}",
    "solver.resolution=3",
)


def surface_at(fit, exponents, coordinates):
    """As (regime, output, state), by the formula of docs/files.md."""
    unit = fit["to_unit"] @ (coordinates - fit["centre"][:, None])
    affine = np.vstack([np.ones(unit.shape[1]), unit])
    products = np.prod(unit ** exponents[..., None], axis=1)
    z = fit["jumps"][: fit["jump_count"]] @ products
    terms = np.vstack([products, z * np.tanh(z), np.tanh(z), np.tanh(fit["ridges"] @ affine)])
    plane, fits = fit["plane"] @ affine, fit["coefficients"][..., : len(terms)] @ terms
    return np.clip(fits, plane + fit["band"][..., :1], plane + fit["band"][..., 1:])


def fitted(function, seed, ridges, steps=0):
    """The fit's errors at fresh points of a thin, slanted cloud."""
    rng, monomials = np.random.default_rng(seed), monomials_of(4, 2)
    mixing, plain = rng.normal(size=(4, 4)) * [1, 1, 0.1, 0.01], rng.uniform(-1, 1, (4, 1500))
    points, outputs = 5 + mixing @ plain, function(plain)[None, None]
    family, aim = SurfaceFamily(np.arange(4), np.arange(0), monomials, ridges, 0), FitGoal(1e-5, steps, [seed], 0)
    no_jumps = Excesses(*np.zeros((2, 0, 1000)))
    design = FitDesign(points[:, :1000], np.ones(1000), no_jumps, family, aim, None, jobs=2)
    fit = fit_surface(design, outputs[..., :1000], np.ones((1, 1))).arrays()
    return np.abs(surface_at(fit, monomials.exponents, points[:, 1000:]) - outputs[..., 1000:]), fit


@given(st.integers(0, 1000))
@settings(max_examples=10)
def test_the_fit_recovers_any_quadratic_and_spends_no_ridge_on_it(seed):
    form = np.random.default_rng(seed).normal(size=(4, 4)) / 20
    errors, fit = fitted(lambda x: 3 + x[0] + (x * (form @ x)).sum(axis=0), seed, ridges=8, steps=5)
    assert errors.max() < 1e-7
    assert fit["ridge_count"] == 0


@given(st.integers(0, 1000))
@settings(max_examples=6)
def test_ridges_find_a_jump_along_any_direction(seed):
    direction = np.random.default_rng(seed).normal(size=4)

    def with_a_jump(x):
        return x[1] ** 2 + 0.05 * (direction @ x > 0.2 * np.linalg.norm(direction))

    without, found = (np.median(fitted(with_a_jump, seed, ridges, steps=25)[0]) for ridges in (0, 6))
    assert found < without / 10


@coarse
@pytest.mark.parametrize("t", [8, 21, 35])
def test_the_search_meets_the_first_order_conditions_with_every_risk_at_once(t):
    """Next period's value is rebuilt from the stored arrays: its level at each outcome, and a plane with its slopes."""
    solution = solved("B", *EVERYTHING)
    planner, later, exponents = planner_of(solution, 1), solution.solved_periods[t + 1], solution.arrays["exponents"]
    problem = planner.problem
    state, aversion = problem.states_at(solution.solved_periods[t]["centre"][:, None]), 10
    found = planner.rule(t, state, np.array([1]), Controls(0.5, 0.2))
    nudges = np.array(list(product((0, -1e-3, 1e-3), repeat=2))).T
    mitigation = np.minimum(found.mitigation + nudges[0], problem.periods[t].mitigation_high)
    total, (noises, weights) = 0, planner.noise(t, state, np.array([1]), found.controls)
    for noise, weight in zip(noises[:, 0].T, weights[0], strict=True):
        outcome, branches = next_states(
            problem, t, state, 1, Controls(mitigation, found.savings + nudges[1]), noise[:, None]
        )
        landed = problem.coordinates(outcome.following)
        for successor, chance in branches:
            level, *slopes = surface_at(later, exponents, landed[:, :1])[successor, :, 0]
            total += weight * chance * np.exp((1 - aversion) * (level + slopes @ (landed - landed[:, :1])[1:]))
    values = welfare(problem.p, problem.periods[t], outcome.log_consumption, np.log(total) / (1 - aversion))
    assert values[0] == pytest.approx(found.value[0], abs=1e-6)  # the last step follows the slopes
    assert values[0] >= values.max() - 1e-13


@given(st.integers(1, 150), st.floats(1e-8, 1))
@settings(max_examples=20)
def test_the_inverse_root_is_triangular_and_whitens_its_matrix(size, penalty):
    terms = np.random.default_rng(size).normal(size=(size, 2 * size))
    gram = terms @ terms.T
    root = inverse_cholesky(gram.copy(), penalty)
    assert not np.triu(root, 1).any()
    np.testing.assert_allclose(root @ (gram + penalty * np.eye(size)) @ root.T, np.eye(size), atol=1e-10)
    with pytest.raises(SolveError):
        inverse_cholesky(-gram, 0)
