"""Passes that fail, outgrow the memory, or meet extreme paths."""

from contextlib import nullcontext
from itertools import islice

import numpy as np
import pytest
from support import coarse, may_warn

from stochdice_cli import SolveError, load_scenario, scc, simulate, solve
from stochdice_cli.methods.fitted import refinement
from stochdice_cli.methods.fitted.pass_settings import pass_size
from stochdice_cli.methods.fitted.presets import preset_of
from stochdice_cli.paths.step import advance


def test_a_degree_that_was_asked_for_and_fails_is_an_error(monkeypatch):
    solve_pass = refinement.solve_pass

    def failing_at_3(problem, settings, *others):
        if settings.resolution == 3:
            raise SolveError("No luck.")
        return solve_pass(problem, settings, *others)

    monkeypatch.setattr(refinement, "solve_pass", failing_at_3)
    with pytest.raises(SolveError, match=r"No luck. Remove solver.resolution"):
        solve(load_scenario("B", overrides=["solver.resolution=3"]))


@may_warn("Could not meet solver.tolerance")
def test_refining_stops_before_it_outgrows_memory(monkeypatch):
    scenario = load_scenario("B", overrides=["solver.tolerance=1e-6"])
    enough = pass_size(scenario, preset_of(scenario).settings_at(scenario, 5)).process_bytes()
    monkeypatch.setattr("stochdice_cli.machine.usable_memory", lambda: enough)
    monkeypatch.setattr("stochdice_cli.machine._ALWAYS_THERE", 0)
    with pytest.warns(RuntimeWarning, match="Refining stopped early. Resolution 6 needs .* of memory"):
        attempts = solve(scenario).attempts
    assert max(one.resolution for one in attempts if not one.failure) == 5


@coarse
@may_warn("never warm this model")
def test_a_planner_who_cools_dice_2023_to_zero_stays_near_the_cap():
    """There the social cost changes sign, and a fit that had seen only the cap let mitigation jump to 0."""
    tipping = {"hazard": 0.0017, "damage": 0.063, "threshold": 1.5, "transition_years": 50, "stages": 3}
    parameters = {"climate_sensitivity": 4.5, "damage_coefficient": 0.002, "risk_aversion": 6.3}
    settings = {"calibration": "dice2023", "parameters": parameters, "tipping": tipping | {"damage_variance": 0.2}}
    solution = solve(load_scenario(settings | {"solver.resolution": 4}))
    assert not any(attempt.failure for attempt in solution.attempts)
    (pulse,) = scc(solution, 2020, planner=True, paths=6144)
    assert solution.policy(2020).social_cost_of_carbon == pytest.approx(pulse["mean"], abs=4 * pulse["mean_error"])


@coarse
@pytest.mark.parametrize(("year", "survives"), [(2300, True), (2100, False)])
def test_one_path_that_collapses_after_the_reported_years_does_not_cost_the_solve(year, survives, monkeypatch):
    """The richest paths of DICE-2023 can empty the atmosphere centuries later, while the error is being measured."""

    def with_a_freak(problem, t, *arguments):
        outcome = advance(problem, t, *arguments)
        if problem.scenario.year(t) == year and len(outcome.log_consumption) > 1:
            outcome.log_consumption[-1] = np.nan
        return outcome

    scenario = load_scenario("B", overrides=["solver.resolution=4"])
    usual = solve(scenario)
    monkeypatch.setattr("stochdice_cli.paths.walk.advance", with_a_freak)
    with nullcontext() if survives else pytest.raises(SolveError, match="at 1 of 512 paths"):
        assert solve(scenario).estimated_error_of_means == pytest.approx(usual.estimated_error_of_means, rel=0.1)


@coarse
def test_pilots_cover_the_rich_paths_on_which_mitigation_leaves_its_cap():
    """Rounding alone moves one solve's error severalfold, so three of five that differ by no more must pass."""
    damage = "usual * (1 - 0.5 * adapting) + 0.024 * adapting^2"
    settings = {
        "parameters": {"damage_coefficient": 0.0042, "time_preference": 0.0088, "consumption_elasticity": 1.2},
        "noise": {"productivity": 0.031, "growth": 0.0021, "growth_persistence": 0.5},
        "custom": {"controls": {"adapting": [0, 1]}, "equations": {"climate_damage": damage}},
        "solver.resolution": 5,
    }
    twins = (load_scenario(settings | {"parameters.climate_sensitivity": 4.1 + k * 1e-12}) for k in range(5))
    accurate = (twin for twin in twins if solve(twin).estimated_error_of_means < 1e-3)
    assert len(list(islice(accurate, 3))) == 3


def test_the_unit_of_a_state_that_only_chance_moves_does_not_matter():
    def todays_social_cost(unit):
        custom = {
            "states": {"thaw": 0},
            "events": {"breach": "0.003 * temperature_atmosphere", "storm": {"hazard": 0.02, "repeats": True}},
            "equations": {
                "next_thaw": f"thaw + ({unit} * breach - thaw) / 10",
                "damage_fraction": f"usual + 0.08 * thaw / {unit} + 0.01 * storm",
            },
        }
        return simulate(solve(load_scenario({"custom": custom})), paths=1).paths["social_cost_of_carbon"][0, 0]

    assert [todays_social_cost(unit) for unit in (1e-9, 1e6)] == pytest.approx([todays_social_cost(1)] * 2, rel=1e-4)


@may_warn("makes a step out of the noise")
def test_a_state_that_only_rare_draws_move_is_not_taken_for_a_tiny_one():
    equations = {"next_hit": "(1 + tanh(18 * (luck - 2.3 + 0.1 * temperature_atmosphere))) / 2"}
    custom = {
        "noise": ["luck"],
        "states": {"hit": 0},
        "equations": equations | {"gross_output": "usual * (1 - 0.1 * hit)"},
    }
    solution = solve(load_scenario({"custom": custom, "tipping": {"hazard": 0.0015, "damage": 0.08}}))
    assert not any(attempt.failure for attempt in solution.attempts)
