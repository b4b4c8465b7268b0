"""The parts of the solvers, against brute force and finite differences."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator
from support import coarse, may_warn, solved

from stochdice_cli import load_scenario
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.methods.fitted.fit import FitDesign, FitGoal, SurfaceFamily, fit_surface
from stochdice_cli.methods.fitted.jumps import Excesses
from stochdice_cli.methods.fitted.monomials import monomials_of
from stochdice_cli.methods.grid.linear import Multilinear
from stochdice_cli.methods.grid.region import Region
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.periods import Controls, free_periods
from stochdice_cli.model.preferences import inverse_utility, utility, welfare
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import product_rule, standard_rule
from stochdice_cli.paths.planner import Decisions
from stochdice_cli.paths.step import advance

EVERYTHING = (
    "tipping={hazard: 0.005, damage: 0.1}",
    "noise={investment: 0.1, emissions: 0.1, temperature_atmosphere: 0.1, temperature_ocean: 0.02}",
    "parameters={risk_aversion: 10, damage_form: reciprocal, catastrophe_coefficient: 1e-6}",
    "solver.resolution=3",
)


def free_problem(scenario):
    return Problem.free(scenario)


@given(st.floats(-1, 1), st.one_of(st.floats(0, 10), st.floats(1 - 1e-12, 1 + 1e-12)))
def test_utility_and_its_inverse_agree(level, aversion):
    assert inverse_utility(utility(level, aversion), aversion) == pytest.approx(level, abs=1e-10)


@given(st.lists(st.floats(1, 5000), min_size=3, max_size=3), st.floats(0, 1))
def test_the_carbon_cycle_loses_no_carbon(stocks, mitigation):
    problem, state = free_problem(load_scenario({})), [5, stocks[0], stocks[1], 0.1, stocks[2], 1, 200]
    outcome = advance(problem, 2, np.array(state)[:, None], np.zeros(1, int), Controls(mitigation, 0.2))
    emitted = 5 / 3.666 * outcome.variables["emissions"][0]
    assert outcome.following[[1, 2, 4]].sum() == pytest.approx(sum(stocks) + emitted)


def assert_normal_moments(rule, deviations, degree):
    assert (rule.weights > 0).all()
    for powers in (p for p in product(range(degree + 1), repeat=6) if sum(p) <= degree):
        right = math.prod([1, 0, 1, 0, 3, 0][n] * sd**n for n, sd in zip(powers, deviations, strict=True))
        assert rule.weights @ np.prod(rule.points**powers, axis=1) == pytest.approx(right, abs=1e-13)


DEVIATIONS = st.lists(st.sampled_from([0, 0.1, 0.7]), min_size=6, max_size=6)


@given(DEVIATIONS, st.sampled_from([None, None, 3]))
@example([0.1] * 6, None)
@example([0.1] * 5 + [0], None)
@settings(max_examples=20)
def test_the_standard_quadrature_gives_the_normal_moments_to_degree_five(deviations, points_per_axis):
    rule = standard_rule(deviations, points_per_axis)
    assert points_per_axis or len(rule.weights) <= 45
    assert_normal_moments(rule, deviations, 5)


@given(
    DEVIATIONS, st.lists(st.sampled_from([2, 2, 2, 3, 16]), min_size=6, max_size=6).filter(lambda n: n.count(16) < 3)
)
@example([0.1] * 6, [2] * 6)
@settings(max_examples=20)
def test_any_mix_of_points_gives_the_normal_moments_to_degree_three(deviations, counts):
    assert_normal_moments(product_rule(tuple(deviations), tuple(counts), (1,) * 6), deviations, 3)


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


@given(st.floats(1.5, 6), st.floats(0, 0.12), st.floats(0, 0.006), st.floats(0.5, 3), st.floats(0, 0.04))
@settings(max_examples=25)
def test_the_direct_optimum_prices_carbon_at_its_social_cost(sensitivity, growth, damage, elasticity, impatience):
    parameters = {
        "climate_sensitivity": sensitivity,
        "productivity_growth": growth,
        "damage_coefficient": damage,
        "consumption_elasticity": elasticity,
        "time_preference": impatience,
    }
    scenario = load_scenario({"parameters": parameters})
    periods, plan = free_periods(scenario, 100), optimal_plan(free_problem(scenario))
    wanted = (np.maximum(plan.social_cost_of_carbon, 0) / periods.backstop_price) ** (1 / 1.6)
    np.testing.assert_allclose(plan.mitigation_rate[1:90], np.minimum(wanted, periods.mitigation_high)[1:90], atol=1e-6)


def next_states(problem, t, state, regime, controls, noise=0.0):
    """For many controls at one state: the outcome, and each branch's successor and probability."""
    count, branches = len(controls.savings), problem.regimes.branches[t]
    outcome = advance(problem, t, np.repeat(state, count, axis=1), np.full(count, regime), controls, noise)
    leaving, _ = branches.leaving(np.array([regime]))
    return outcome, [
        (branches.successor[b], branches.probabilities(np.full(count, b), outcome.chances)) for b in leaving
    ]


def grid_objective(grid, t, values, state, regime, mitigation, savings):
    """The Bellman objective with SciPy's interpolation."""
    problem, weight = grid.problem, grid.problem.periods[t].welfare_weight
    outcome, branches = next_states(problem, t, state, regime, Controls(mitigation.ravel(), savings.ravel()))
    expected = sum(chance[0] * values[successor] for successor, chance in branches)
    axes = list(map(np.linspace, grid.region.low[t + 1, 0], grid.region.high[t + 1, 0], grid.points))
    interpolate = RegularGridInterpolator(axes, expected.reshape(grid.points), bounds_error=False, fill_value=None)
    now = utility(outcome.log_consumption, problem.p.consumption_elasticity)
    following = outcome.following.copy()
    for level, knots in ((following[axis], axes[axis]) for axis in (0, -1)):
        # Beyond the grid, productivity and capital count by their logarithms.
        for beyond, (edge, inner) in ((level < knots[0], knots[:2]), (level > knots[-1], knots[:-3:-1])):
            level[beyond] = edge + (inner - edge) * np.log(level[beyond] / edge) / np.log(inner / edge)
    return weight * now + (1 - weight) * interpolate(following.T)


@may_warn("Ending after")
@pytest.mark.parametrize(("policy", "roughness"), [("optimal", 0), ("optimal", 2e-4), (0.25, 0)])
def test_the_grid_search_is_never_beaten_by_a_dense_search(policy, roughness):
    """Roughness gives the objective many peaks."""
    small = "solver={method: grid, horizon: 45, productivity_points: 3, carbon_points: 4}"
    solution = solved("B", small, "tipping={hazard: 0.005, damage: 0.1}", f"policy.savings={policy}")
    points, rng = tuple(solution.arrays["grid_points"].tolist()), np.random.default_rng(0)
    grid = Multilinear(
        planner_of(solution, 1).problem, Region(solution.arrays["region_low"], solution.arrays["region_high"]), points
    )
    for t, regime, node in zip(
        *(rng.integers(*span, 60) for span in ((3, 40), (0, 4), (0, grid.node_count))), strict=True
    ):
        values = solution.solved_periods[t + 1]["value"] + roughness * rng.normal(size=(4, grid.node_count))
        regimes = regime[None]
        state = grid.node_states(t, regimes, slice(node, node + 1))
        found = Decisions.starting_from(Controls(0.5, 0.2), 1)
        grid.search(t, values, state, regimes, 1e-7, found)
        setting, period = (grid, t, values, state, regime), grid.problem.periods[t]
        dense = np.meshgrid(
            np.linspace(0, period.mitigation_high, 61),
            np.linspace(period.savings_low, min(0.6, period.savings_high), 101),
        )
        assert found.converged[0]
        assert found.value[0] == pytest.approx(grid_objective(*setting, found.mitigation, found.savings)[0], abs=1e-12)
        assert found.value[0] >= grid_objective(*setting, *dense).max() - 1e-10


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
