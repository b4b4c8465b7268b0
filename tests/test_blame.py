"""A message names the user's own key, formula or limit, and gives no advice that would not help."""

import numpy as np
import pytest
from support import may_warn, write

from stochdice_cli import InputError, SolveError, load_scenario, simulate, solve
from stochdice_cli.methods.fitted import refinement
from stochdice_cli.methods.fitted.presets import preset_of

RISKS = [{}, {"extends": "A1"}, {"tipping": {"hazard": 0.0035, "damage": 0.1}}]


def with_formulas(settings=(), /, **equations):
    return load_scenario({**dict(settings), **{f"custom.equations.{name}": text for name, text in equations.items()}})


@pytest.mark.parametrize(("slip", "meant"), [("climate_damages", "climate_damage"), ("emission", "emissions")])
def test_a_truth_that_replaces_nothing_is_refused(slip, meant):
    with pytest.raises(InputError, match=rf"truth.custom.equations.{slip}: it replaces nothing.*mean {meant}\?"):
        load_scenario({"truth": {"custom": {"equations": {slip: 0.1}}}})


def test_a_truth_may_have_formulas_that_its_others_read():
    equations = {"extra": 0.01, "climate_damage": "usual + extra"}
    assert simulate(solve(load_scenario({"truth": {"custom": {"equations": equations}}}))).welfare_loss > 0


@pytest.mark.parametrize("name", ["felt_share", "net_output", "gross_output", "next_capital", "next_productivity"])
@pytest.mark.parametrize("formula", ["0", "-1", "0 * temperature_atmosphere"])
def test_a_formula_that_leaves_nothing_to_consume_is_named(name, formula):
    with pytest.raises((InputError, SolveError), match=f"custom.equations.{name}") as failure:
        solve(with_formulas(**{name: formula}))
    assert "backstop" not in str(failure.value)


@pytest.mark.parametrize("risk", RISKS[:2])
@pytest.mark.parametrize("function", ["log", "sqrt"])
def test_a_formula_that_ends_at_some_warming_is_named(function, risk):
    scenario = with_formulas(risk, climate_damage=f"usual + 0.01 * {function}(3 - temperature_atmosphere)")
    with pytest.raises(SolveError, match=rf"custom.equations.climate_damage: `usual \+ 0.01 \* {function}") as failure:
        solve(scenario)
    assert "negative emissions" not in str(failure.value)


def test_wide_bounds_on_a_control_change_nothing():
    equations = {"emissions": "usual - removal", "abatement_fraction": "usual + 1e-4 * removal^2"}
    wide, narrow = (
        simulate(solve(with_formulas({"custom.controls.removal": [0, most]}, **equations))) for most in (1e6, 100)
    )
    np.testing.assert_allclose(wide.paths["removal"], narrow.paths["removal"], rtol=1e-6)


def test_a_control_that_empties_the_atmosphere_is_named():
    scenario = with_formulas({"custom.controls.removal": [500, 1e6]}, emissions="usual - removal")
    with pytest.raises(SolveError, match=r"custom.equations.emissions.*custom.controls.removal") as failure:
        solve(scenario)
    assert "late_mitigation_limit" not in str(failure.value)


@may_warn("no effect")
@pytest.mark.parametrize("risk", RISKS[1:])
@pytest.mark.parametrize("factor", [3, 100, -100])
def test_a_state_that_overflows_is_named(factor, risk):
    with pytest.raises(SolveError, match=r"^stock runs away.*custom.equations.next_stock"):
        solve(with_formulas(risk | {"custom.states.stock": 1}, next_stock=f"{factor} * stock"))


@pytest.mark.parametrize("name", ["self", "tipping_size"])
def test_a_state_that_policy_could_not_take_is_refused(name):
    with pytest.raises(InputError, match=f"custom.states.{name}: the name {name} is taken"):
        with_formulas({f"custom.states.{name}": 0}, **{f"next_{name}": name})


def test_a_limit_that_cannot_be_met_says_from_when_and_why():
    settings = {"parameters.late_mitigation_period": 7, "limits.emissions": {2020: 40, 2050: 10, 2100: -10}}
    with pytest.raises(
        SolveError,
        match=r"limits.emissions cannot be met from 2\d+ on.*holds after 2100 too: to end it, set limits.until",
    ):
        solve(load_scenario(settings))
    ended = settings | {"limits.emissions": settings["limits.emissions"] | {2200: -10, 2205: 100}}
    assert simulate(solve(load_scenario(ended))).paths["emissions"][0, 17] <= -10 + 1e-5


def test_a_given_policy_that_breaks_a_limit_is_reported():
    settings = {"policy": {"mitigation": 0.03, "until": 2100}, "limits.temperature_atmosphere": 4}
    with pytest.warns(RuntimeWarning, match="limits.temperature_atmosphere is broken by the given policy from 2100"):
        solve(load_scenario(settings))


def test_permafrost_runs_on_dice2023_and_feedback_says_why_it_cannot():
    warmer, plain = (
        simulate(solve(load_scenario(name, overrides=["calibration=dice2023"]))).paths["social_cost_of_carbon"][0, 0]
        for name in ("permafrost", "deterministic")
    )
    assert warmer > plain
    with pytest.raises(InputError, match="dice2023 does not carry temperature_atmosphere, which these models do"):
        load_scenario("learning-feedback", overrides=["calibration=dice2023"])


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
    enough = refinement.pass_size(scenario, preset_of(scenario).settings_at(scenario, 5)).process_bytes()
    monkeypatch.setattr("stochdice_cli.machine.usable_memory", lambda: enough)
    monkeypatch.setattr("stochdice_cli.machine._ALWAYS_THERE", 0)
    with pytest.warns(RuntimeWarning, match="Refining stopped early. Resolution 6 needs .* of memory"):
        attempts = solve(scenario).attempts
    assert max(one.resolution for one in attempts if not one.failure) == 5


def test_a_tab_among_spaces_is_the_only_mistake():
    with pytest.raises(InputError, match=r"^a.yaml, line 3: YAML allows no tab here. Replace it with spaces.$"):
        load_scenario(write("a.yaml", "custom:\n  parameters:\n\ta: 1\n    b: 2\n"))


def test_a_hedge_names_all_worlds_whose_damages_take_everything():
    worlds = [{"parameters": {"damage_coefficient": level}} for level in (0.002, 0.5, 0.003, 0.6)]
    settings = {"uncertainty": {"learn_year": 2050, "worlds": worlds}, "parameters.periods": 50}
    with pytest.raises(SolveError, match=r"2 of the 4 worlds have no solution: 1, 3\..*min\(usual, 0\.9\)"):
        solve(load_scenario(settings))


@pytest.mark.parametrize(
    ("settings", "blamed"),
    [
        ({"calibration": "dice2007", "parameters.first_year": 2010}, "parameters.first_year"),
        ({"uncertainty.worlds": [{"parameters": {"climate_sensitivity": 3}}] * 2001}, "uncertainty.worlds"),
    ],
)
def test_only_what_was_written_is_blamed(settings, blamed):
    with pytest.raises(InputError, match=blamed) as failure:
        load_scenario(settings)
    assert "\n" not in str(failure.value)
    assert "last_year" not in str(failure.value)
