"""Beliefs against Bayes's rule, and a wrong planner against one who is right."""

import numpy as np
import pytest
from oracles.cases import NORMAL, TIPPING, short_scenario
from oracles.tree import Belief, Tree
from support import coarse, dice, solved, write

from stochdice_cli import (
    InputError,
    load_scenario,
    open_run,
    plot,
    simulate,
    solve,
    sweep,
)

HOT = {"parameters": {"climate_sensitivity": 4.5}}
SHORT = "parameters={periods: 35, closing_periods: 4}", "simulation.last_year=2120", "solver.resolution=3"


@coarse
def test_beliefs_about_damages_follow_bayess_rule_toward_the_truth():
    run = simulate(solved("learning-damages", *SHORT), paths=2000, truth={"custom": {"parameters": {"true_scale": 2}}})
    signals = 0.5 * np.arange(len(run.year))
    variance = 1 / (4 + signals)
    belief = run.paths["log_scale"]
    np.testing.assert_allclose(run.statistics["scale_variance"]["mean"], variance)
    np.testing.assert_allclose(belief.mean(axis=0), variance * (-0.125 * 4 + signals * np.log(2)), atol=0.02)
    np.testing.assert_allclose(belief.std(axis=0), variance * np.sqrt(signals), rtol=0.07, atol=1e-12)
    assert plot(run, kind="beliefs").axes[0].lines[-1].get_ydata() == pytest.approx(np.log(2))


@coarse
def test_a_belief_about_feedback_is_a_fair_bet_and_finds_the_truth():
    solution = solved("learning-feedback", *SHORT)
    expected = simulate(solution, paths=2000).paths
    # What is not yet known, and how far beliefs have spread, add up to the prior's variance.
    assert expected["feedback"][:, -1].var() + expected["feedback_variance"][:, -1].mean() == pytest.approx(
        0.0049, rel=0.06
    )
    true = simulate(solution, paths=500, truth=HOT).paths
    learnt = 1 - true["feedback_variance"][:, -1].mean() / 0.0049
    assert true["feedback"][:, -1].mean() == pytest.approx(0.6129 + learnt * (1 - 1.2 / 4.5 - 0.6129), abs=0.008)


def after_a_signal(mean, variance, precision, draw):
    """Gives how far a signal of that precision lies from the mean, and the belief that Bayes's rule makes of it."""
    surprise, posterior = draw * np.sqrt(variance + 1 / precision), 1 / (1 / variance + precision)
    return surprise, posterior * (mean / variance + precision * (mean + surprise)), posterior


def studies(warming, *belief):
    return [(q, 1, 0, *after_a_signal(*belief, 0.5, x)[1:]) for x, q in NORMAL]


def weather(warming, *belief):
    per_feedback = 0.1005 * 3.6813 * warming / 1.2
    signals = [(q, *after_a_signal(*belief, per_feedback**2 / 0.05, x)) for x, q in NORMAL]
    return [(q, 1, per_feedback * (belief[0] + off - (1 - 1.2 / 3.1)), *learnt) for q, off, *learnt in signals]


@pytest.mark.parametrize(
    ("name", "noise", "belief"),
    [
        ("learning-damages", studies, Belief((-0.125, 0.25), lambda mean, variance: np.exp(mean + variance / 2))),
        ("learning-feedback", weather, Belief((0.6129, 0.0049))),
    ],
)
def test_learning_with_tipping_and_epstein_zin_preferences_matches_the_tree(name, noise, belief):
    """The threshold is out of the weather's reach, so that the tree's three draws need integrate no kink."""
    parameters = {"periods": 4, "closing_periods": 1, "risk_aversion": 5}
    scenario = short_scenario({"extends": name, "parameters": parameters, "tipping": TIPPING | {"threshold": 0}})
    solution = solve(scenario)
    tree = Tree(scenario, solution.risk_free["savings_rate"][0], noise=noise, belief=belief)
    (welfare, answers), errors = tree.solve(), []
    stocks = "productivity", "carbon_upper_ocean", "carbon_lower_ocean", "temperature_ocean", "carbon_atmosphere"
    names = *stocks, "temperature_atmosphere", "capital", *dict(scenario.custom.states)
    for history, right in answers.items():
        if len(history) <= 2:
            state = dict(zip(names, tree.states[history], strict=True))
            found = solution.policy(2010 + 5 * len(history), tipping_stage=history[-1][1], **state)
            errors += [getattr(found, key) / right[key] - 1 for key in found._fields[:-1]]
    assert len(errors) == 7 * 3
    assert np.abs(errors).max() < 3e-4
    assert solution.log_welfare == pytest.approx(welfare, abs=1e-5)


@coarse
@pytest.mark.parametrize("name", ["learning-damages", "learning-feedback"])
def test_tipping_raises_a_learners_social_cost_and_no_loss_is_given_under_a_truth(name):
    more = "tipping={hazard: 0.0035, damage: 0.05}", "parameters.risk_aversion=5", "solver.resolution=4"
    risky, plain = solved(name, *SHORT, *more), solved(name, *SHORT, more[2])
    assert risky.estimated_error_of_means < 0.05  # the tree is too short to show a long solve going astray
    assert risky.policy(2015).social_cost_of_carbon > plain.policy(2015).social_cost_of_carbon
    assert np.isnan(
        simulate(solved(name, *SHORT, more[1]), paths=5, truth={"parameters": {"depreciation": 0.1}}).welfare_loss
    )


def test_regret_is_zero_only_for_a_planner_who_is_right():
    levels = [2, 4.5]
    table = sweep(
        {"grid": {"parameters.climate_sensitivity": levels, "truth.parameters.climate_sensitivity": levels}}, jobs=1
    )
    regret = table["welfare_loss"].reshape(2, 2)
    assert np.abs(regret.diagonal()).max() < 1e-6 < 0.05 < regret[[0, 1], [1, 0]].min()


def test_fits_are_carried_to_where_the_truth_leads():
    """A shock that all but never comes needs the fits, where the risk-free planner plans afresh in each period."""
    fitted = simulate(
        solve(load_scenario({"shock": {"annual_probability": 1e-9, "output_loss": 0.01}})), paths=3, truth=HOT
    )
    exact = simulate(solved("deterministic"), paths=3, truth=HOT)
    assert not fitted.warnings
    np.testing.assert_allclose(fitted.paths["social_cost_of_carbon"], exact.paths["social_cost_of_carbon"], rtol=1e-3)
    assert fitted.welfare_loss == pytest.approx(exact.welfare_loss, rel=5e-3)


def test_another_truth_needs_no_new_solve_and_never_relabels_old_paths():
    dice("solve", write("wrong.yaml", "truth: {parameters: {climate_sensitivity: 4.5}}"))
    assert "who knew the truth" in dice("simulate", "--paths", 2).stdout
    assert "up to date" in dice("solve", "wrong.yaml", "--set", "truth.parameters.climate_sensitivity=2").stdout
    with pytest.warns(RuntimeWarning, match="earlier truth"):
        assert dict(open_run("wrong").simulation.scenario.truth.parameters) == HOT["parameters"]


@pytest.mark.parametrize(
    "key", ["parameters.time_preference", "parameters.first_year", "trends.population", "custom.parameters.typo"]
)
def test_a_truth_that_cannot_be_is_refused_with_its_key(key):
    with pytest.raises(InputError, match=f"truth.{key}"):
        load_scenario({f"truth.{key}": 0.01})


@pytest.mark.parametrize(("slip", "meant"), [("climate_damages", "climate_damage"), ("emission", "emissions")])
def test_a_truth_that_replaces_nothing_is_refused(slip, meant):
    with pytest.raises(InputError, match=rf"truth.custom.equations.{slip}: it replaces nothing.*mean {meant}\?"):
        load_scenario({"truth": {"custom": {"equations": {slip: 0.1}}}})


def test_a_truth_may_have_formulas_that_its_others_read():
    equations = {"extra": 0.01, "climate_damage": "usual + extra"}
    assert simulate(solve(load_scenario({"truth": {"custom": {"equations": equations}}}))).welfare_loss > 0


PRICED = {"policy.carbon_price": {2020: 30, 2060: 75}}


@coarse
@pytest.mark.parametrize("risk", [{}, {"extends": "A1", "solver.resolution": 3}])
def test_a_given_price_holds_in_the_truth(risk):
    paths = simulate(solve(load_scenario(PRICED | risk | {"truth.parameters.backstop_price": 1100})), paths=3).paths
    np.testing.assert_allclose(paths["carbon_price"][:, 5], 52.5)
    np.testing.assert_allclose(paths["mitigation_rate"][:, 5], (52.5 / (1100 * 0.975**5)) ** (1 / 1.6))
