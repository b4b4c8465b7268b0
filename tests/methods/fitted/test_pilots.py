"""Models on which the pilots must find the states that matter, or else the errors of the fit feed on themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from support import may_warn

from stochdice_cli import SolveError, load_scenario, simulate, solve
from stochdice_cli.methods.direct.optimum import optimal_plan
from stochdice_cli.methods.fitted import passes
from stochdice_cli.methods.fitted.exposure import exposures_of
from stochdice_cli.methods.fitted.state_ranges import shifted_within, state_ranges
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.draws.base import tilted

pytestmark = may_warn("larger than usual")
COST = "social_cost_of_carbon"
COAL_PLANTS = {
    "policy": {"mitigation": 0, "controls": {"clean_share": "optimal", "running": "optimal"}},
    "custom": {
        "states": {"coal": 160},
        "controls": {"clean_share": [0, 1], "running": [0, 1]},
        "equations": {
            "next_coal": "0.6 * coal + 5 * (1 - clean_share) * savings_rate * net_output",
            "gross_output": "usual * (0.9 + (running - 0.9) * coal / capital)^0.3",
            "emissions": "0.22 * running * coal + land_emissions",
        },
    },
}


def disasters(loss, hazard):
    return {
        "events": {"disaster": {"hazard": hazard, "repeats": True}},
        "equations": {"next_productivity": f"usual * (1 - {loss} * disaster)"},
    }


@given(level=st.floats(0, 1), shift=st.floats(-0.5, 0.5))
def test_a_perturbation_keeps_its_size_and_stays_within_the_range(level, shift):
    shifted = shifted_within(np.array([[0.0], [1.0]]), np.array([[level]]), np.array([[shift]])).item()
    assert 0 <= shifted <= 1
    assert abs(shifted - level) == pytest.approx(abs(shift), abs=1e-15)


@given(probability=st.floats(0, 1), shift=st.floats(-10, 10))
def test_a_tilt_adds_to_the_log_odds(probability, shift):
    assert tilted(np.array(probability), np.array(shift)) == pytest.approx(expit(logit(probability) + shift), abs=1e-9)


def test_a_share_has_its_own_range_and_the_usual_states_have_none():
    custom = {
        "states": {"melt": 0},
        "events": {"collapse": "0.002 * temperature_atmosphere"},
        "equations": {"next_melt": "melt + (collapse - melt) / 2", "climate_damage": "usual + 0.05 * melt"},
    }
    scenario = load_scenario({"custom": custom})
    problem = Problem.free(scenario)
    ranges = state_ranges(problem, optimal_plan(Problem.risk_free(scenario)))
    melt = problem.structure.state.index("melt")
    assert ranges[:, melt] == pytest.approx([0, 1])
    assert np.isinf(np.delete(ranges, melt, axis=1)).all()


def test_a_stock_that_runs_down_to_zero_solves_as_it_does_without_risk():
    exact = solve(load_scenario(COAL_PLANTS))
    faint = solve(load_scenario(COAL_PLANTS | {"noise.productivity": 0.0005, "solver.resolution": 5}))
    found = simulate(faint, paths=100).statistics
    right = simulate(exact).statistics
    assert found[COST]["mean"] == pytest.approx(right[COST]["mean"], rel=0.003)
    assert found["coal"]["mean"] == pytest.approx(right["coal"]["mean"], rel=0.01, abs=0.1)


def test_an_unstable_solve_names_the_state_and_its_formula(monkeypatch):
    monkeypatch.setattr(passes, "state_ranges", lambda _, plan: np.tile([[-np.inf], [np.inf]], len(plan.states)))
    with pytest.raises(
        SolveError, match=r"coal moves beyond .* custom.equations.next_coal .* custom.controls.clean_share"
    ):
        solve(load_scenario(COAL_PLANTS | {"noise.productivity": 0.04}))


def test_a_disaster_and_a_noise_of_one_size_have_opposite_exposures():
    scenario = load_scenario({"custom": disasters(0.01, 0.01), "noise.productivity": float(np.log(1.01))})
    exposures = exposures_of(Problem.free(scenario), optimal_plan(Problem.risk_free(scenario)))
    assert exposures.to_noises.sum() > 0.005
    assert exposures.to_moves[-1] == pytest.approx(-exposures.to_noises.sum(), rel=1e-9)


def test_rare_deep_disasters_cost_what_the_closed_form_says():
    """With log utility and no damages, ln A counts in v by a weight b that the parameters alone give."""
    loss, hazard, aversion = 0.4, 0.0008, 10
    parameters = {"consumption_elasticity": 1, "depreciation": 1, "damage_coefficient": 0}
    risky = {"parameters": parameters | {"risk_aversion": aversion}, "custom": disasters(loss, hazard)}
    scenario = load_scenario(risky | {"policy.mitigation": 0})
    weights = Problem.free(scenario).periods.welfare_weight
    chance = -np.expm1(-5 * hazard)
    of_output = of_productivity = 0.0
    calm = struck = 0.0  # what the disasters add to v, outside one and in one
    for weight in weights[::-1]:
        expected = np.log((1 - chance) * np.exp((1 - aversion) * calm) + chance * np.exp((1 - aversion) * struck))
        calm = (1 - weight) * expected / (1 - aversion)
        struck = calm + (1 - weight) * of_productivity * np.log(1 - loss)
        of_output = weight + (1 - weight) * 0.3 * of_output
        of_productivity = of_output + (1 - weight) * of_productivity
    without = solve(load_scenario({"parameters": parameters, "policy.mitigation": 0}))
    assert solve(scenario).log_welfare - without.log_welfare == pytest.approx(calm, rel=1e-3)


def test_rare_deep_disasters_that_warming_brings_on_have_a_solution():
    settings = {"parameters.risk_aversion": 9, "custom": disasters(0.45, "0.00015 * temperature_atmosphere")}
    coarser, finer = (solve(load_scenario(settings | {"solver.resolution": resolution})) for resolution in (4, 5))
    costs = [simulate(solution, paths=1).statistics[COST]["mean"][0] for solution in (coarser, finer)]
    assert costs[0] == pytest.approx(costs[1], rel=0.03)
    assert costs[1] > 10 * finer.risk_free[COST][0]
