"""The parts of the solvers, against brute force and finite differences."""

import math
from itertools import product

import numpy as np
import pytest
from conftest import solved
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator
from stochdice_cli.methods.chebyshev.future import list_outcomes
from stochdice_cli.methods.chebyshev.search import try_controls
from stochdice_cli.solver.problem import Decisions

from stochdice_cli import load_scenario
from stochdice_cli.methods.chebyshev.basis import fit_of, terms_of
from stochdice_cli.methods.direct.optimum import _Search, optimal_plan
from stochdice_cli.model.climates.reservoirs import CARBON_PER_EMISSION
from stochdice_cli.model.economy import produce
from stochdice_cli.model.periods import Controls, each_period, free_periods
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.quadrature import normal_rule
from stochdice_cli.model.risks import BRANCHES, branch_probability, tipping_probability
from stochdice_cli.model.state import State, constants_of
from stochdice_cli.model.transition import CALM, flows_under, next_state
from stochdice_cli.simulation.simulate import Planner

EVERYTHING = (
    "tipping={hazard: 0.005, damage: 0.1}",
    "noise={investment: 0.1, emissions: 0.1, temperature_atmosphere: 0.1, temperature_ocean: 0.02}",
    "parameters={risk_aversion: 10, damage_form: reciprocal, catastrophe_coefficient: 1e-6}",
    "solver.degree=3",
)


@given(st.floats(-1, 1), st.one_of(st.floats(0, 10), st.floats(1 - 1e-12, 1 + 1e-12)))
def test_utility_and_its_inverse_agree(level, aversion):
    assert inverse_utility(utility(level, aversion), aversion) == pytest.approx(level, abs=1e-10)


@given(st.lists(st.floats(1, 5000), min_size=3, max_size=3), st.floats(0, 1))
def test_the_carbon_cycle_loses_no_carbon(stocks, mitigation):
    scenario = load_scenario({})
    constants, period = constants_of(scenario), each_period(free_periods(scenario, 5))[2]
    state = State(5, stocks[0], stocks[1], 0.1, stocks[2], 1, 200)
    flows = flows_under(constants, period, produce(constants, period, state, 0, 0), mitigation, 0.2)
    after = next_state(constants, period, state, flows, 0, CALM)
    total = after.carbon_atmosphere + after.carbon_upper_ocean + after.carbon_lower_ocean
    assert total == pytest.approx(sum(stocks) + CARBON_PER_EMISSION * flows.emissions)


@given(st.lists(st.sampled_from([0, 0.1, 0.7]), min_size=4, max_size=4), st.sampled_from([None, 3, 4]))
@settings(max_examples=30)
def test_quadrature_gives_the_normal_moments_to_degree_five(deviations, points_per_axis):
    points, weights = normal_rule(deviations, points_per_axis)
    assert (weights > 0).all()
    assert points_per_axis or len(weights) <= 25
    for powers in (p for p in product(range(6), repeat=4) if sum(p) <= 5):
        right = math.prod([1, 0, 1, 0, 3, 0][n] * sd**n for n, sd in zip(powers, deviations, strict=True))
        assert weights @ np.prod(points**powers, axis=1) == pytest.approx(right, abs=1e-13)


@given(st.integers(2, 5), st.booleans(), st.integers(0, 100))
@settings(max_examples=12)
def test_the_fit_recovers_any_polynomial(degree, with_productivity, seed):
    exponents, fit = terms_of(degree, with_productivity).exponents, fit_of(degree, with_productivity)
    assert len(set(map(tuple, exponents))) == math.comb(degree + 6 + with_productivity, degree)
    coefficients = np.random.default_rng(seed).normal(size=(1, len(exponents)))
    values = coefficients @ np.prod(fit.nodes.T[None] ** exponents[:, None], axis=2)
    np.testing.assert_allclose(fit.coefficients(values), coefficients, atol=1e-8)


def test_the_adjoint_gradient_matches_finite_differences():
    scenario = load_scenario("weitzman")
    search, rng = _Search(scenario, free_periods(scenario, 30)), np.random.default_rng(0)
    controls = np.column_stack([rng.uniform(0.1, 0.9, 30), rng.uniform(0.15, 0.35, 30)])
    search.evaluate(controls)
    gradient = search.sweep.gradient.ravel().copy()
    nudges = 1e-5 * np.eye(60).reshape(60, 30, 2)
    differences = [(search.evaluate(controls + nudge) - search.evaluate(controls - nudge)) / 2e-5 for nudge in nudges]
    np.testing.assert_allclose(gradient, differences, rtol=1e-6, atol=1e-10)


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
    periods = free_periods(scenario, 100)
    plan = optimal_plan(scenario, periods)
    wanted = (np.maximum(plan.social_cost_of_carbon, 0) / periods.backstop_price) ** (1 / 1.6)
    np.testing.assert_allclose(plan.mitigation_rate[1:90], np.minimum(wanted, periods.mitigation_high)[1:90], atol=1e-6)


@pytest.mark.parametrize(("mitigation", "savings", "inside"), [(0.5, 0.25, True), (0.02, 0.8, False)])
def test_the_searchs_derivatives_match_finite_differences(mitigation, savings, inside):
    """With every risk at once. Far outside the box only the gradient is exact."""
    solution, t = solved("B", *EVERYTHING), 8
    method = Planner.of(solution, 1).method
    constants, period = method.problem.constants, method.problem.periods[t]
    state, future = (
        State(*method.node_states(t, 0, slice(5, 6))[:, 0]),
        method.future(t, solution.stages[t + 1].surface),
    )
    outlook, production = list_outcomes(constants, period, future, state, 0), produce(constants, period, state, 0, 0)

    def f(dx, dy):
        return try_controls(constants, period, future, outlook, production, mitigation + dx, savings + dy).welfare

    h, here = 1e-5, f(0, 0)
    by_x, by_y = (np.array(f(h, 0)) - f(-h, 0)) / (2 * h), (np.array(f(0, h)) - f(0, -h)) / (2 * h)
    np.testing.assert_allclose([here.x, here.y], [by_x[0], by_y[0]], rtol=1e-5)
    if inside:
        np.testing.assert_allclose([here.xx, here.xy, here.xy, here.yy], [*by_x[1:3], *by_y[1:3]], rtol=1e-5)


def grid_objective(method, t, values, state, regime, mitigation, savings):
    """The Bellman objective with SciPy's interpolation."""
    constants, period, risks = method.problem.constants, method.problem.periods[t], method.problem.risks[t]
    production = produce(constants, period, state, risks.output_loss[regime], risks.tipping_loss[regime])
    flows = flows_under(constants, period, production, mitigation, savings)
    after = np.broadcast_arrays(*next_state(constants, period, state, flows, risks.productivity_loss[regime], CALM))
    tipping = tipping_probability(constants, risks, regime, state.temperature_atmosphere)
    odds = [branch_probability(b, risks.shock_probability[regime], tipping) for b in range(BRANCHES)]
    expected = sum(q * values[risks.successor[regime, b]] for b, q in enumerate(odds) if q)
    axes = list(map(np.linspace, method.region.low[t + 1, 0], method.region.high[t + 1, 0], method.points))
    interpolate = RegularGridInterpolator(axes, expected.reshape(method.points), bounds_error=False, fill_value=None)
    now = utility(np.log(flows.consumption / period.population), constants.consumption_elasticity)
    return period.welfare_weight * now + (1 - period.welfare_weight) * interpolate(np.stack(after, axis=-1))


@pytest.mark.parametrize(("policy", "roughness"), [("optimal", 0), ("optimal", 2e-4), (0.25, 0)])
def test_the_grid_search_is_never_beaten_by_a_dense_search(policy, roughness):
    """Roughness gives the objective many peaks."""
    small = "solver={method: grid, horizon: 45, productivity_points: 3, carbon_points: 4}"
    solution = solved("B", small, "tipping={hazard: 0.005, damage: 0.1}", f"policy.savings={policy}")
    method, rng = Planner.of(solution, 1).method, np.random.default_rng(0)
    for t, regime, node in zip(
        *(rng.integers(*span, 60) for span in ((3, 40), (0, 4), (0, method.node_count))), strict=True
    ):
        values = solution.stages[t + 1].value + roughness * rng.normal(size=(4, method.node_count))
        states, found = (
            method.node_states(t, regime, slice(node, node + 1)),
            Decisions.starting_from(Controls(0.5, 0.2), 1),
        )
        method.search(t, values, states, np.array([regime]), 1e-7, found)
        problem, period = (method, t, values, State(*states[:, 0]), regime), method.problem.periods[t]
        dense = np.meshgrid(
            np.linspace(0, period.mitigation_high, 61),
            np.linspace(period.savings_low, min(0.6, period.savings_high), 101),
        )
        assert found.converged[0]
        assert found.value[0] == pytest.approx(grid_objective(*problem, found.mitigation, found.savings)[0], abs=1e-12)
        assert found.value[0] >= grid_objective(*problem, *dense).max() - 1e-10


@pytest.mark.parametrize("t", [1, 15, 21, 35])
def test_the_newton_search_is_never_beaten_by_nearby_controls(t):
    solution = solved("B")
    method, stage = Planner.of(solution, 1).method, solution.stages[t]
    constants, period = method.problem.constants, method.problem.periods[t]
    future = method.future(t, solution.stages[t + 1].surface)
    for node in range(0, method.node_count, 200):
        state = State(*method.node_states(t, 1, slice(node, node + 1))[:, 0])
        setting = constants, period, future, list_outcomes(constants, period, future, state, 1)
        for dx, dy in product((-0.01, 0, 0.01), repeat=2):
            mitigation = min(stage.mitigation_rate[1, node] + dx, period.mitigation_high)
            trial = try_controls(
                *setting, produce(constants, period, state, 0.05, 0), mitigation, stage.savings_rate[1, node] + dy
            )
            assert trial.welfare.value <= stage.value[1, node] + 1e-9
