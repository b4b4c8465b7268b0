"""Controls that are given as formulas of the state."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.cases import SHOCK, TIPPING, largest_errors, short_scenario, tree_answers
from support import coarse, dice, may_warn, solved, write

from stochdice_cli import InputError, SolveError, check, load_scenario, open_run, premium, scc, simulate, solve, sweep
from stochdice_cli.model.periods import free_periods
from stochdice_cli.model.preferences import welfare_shares

PRICE = "policy.carbon_price=0.35 * gross_output"


def cut(level, low, high):
    """It keeps the imaginary part, which carries the tree's slopes."""
    return np.where(np.real(level) < low, low, np.where(np.real(level) > high, high, level))


def by_price(t, output, warming, mitigation, savings):
    return cut((2 * output / (550 * 0.975**t)) ** (1 / 1.6), 0, 1) if t else mitigation, savings


def by_warming(t, output, warming, mitigation, savings):
    return cut(0.9 * (warming - 1.1), 0, 1) if 0 < t <= 6 else mitigation, savings


def by_mitigation(t, output, warming, mitigation, savings):
    return mitigation, 0.2 + 0.05 * mitigation + 1e-4 * output if t < 9 else savings


@may_warn("is cut")
@pytest.mark.parametrize("risk", [{"shock": SHOCK}, {"tipping": TIPPING, "parameters": {"risk_aversion": 8}}])
@pytest.mark.parametrize(
    ("policy", "rule"),
    [
        ({"carbon_price": "2 * gross_output"}, by_price),
        ({"mitigation": "0.9 * (temperature_atmosphere - 1.1)", "until": 2045}, by_warming),
        ({"savings": "0.2 + 0.05 * mitigation_rate + 1e-4 * gross_output"}, by_mitigation),
    ],
)
def test_every_history_under_a_rule_matches_the_tree(policy, rule, risk):
    scenario = short_scenario(risk | {"policy": policy})
    (loss, answers), solution = tree_answers(scenario, rule=rule), solve(scenario)
    for answer in answers.values():  # no relative error can be taken of the floor
        if answer["mitigation_rate"] == 0:
            del answer["mitigation_rate"]
    assert max(largest_errors(solution, answers).values()) < 1e-3
    assert solution.welfare_loss == pytest.approx(loss, abs=1e-4)


@may_warn("is cut")
@pytest.mark.parametrize(
    ("calibration", "policy"),
    [
        ("dice2016r", {"mitigation": "0.2 * temperature_atmosphere"}),
        ("dice2023", {"carbon_price": "20 * temperature_at_start^2", "until": 2100}),
        ("dice2007", {"carbon_price": "0.1 * carbon_concentration", "savings": "0.25 - 0.01 * temperature_atmosphere"}),
    ],
)
def test_the_social_cost_counts_the_rules_response_as_finite_differences_do(calibration, policy):
    def solution_with(pulse, policy):
        base = {"calibration": calibration, "parameters.initial_mitigation": "optimal", "policy": policy}
        years = load_scenario({"calibration": calibration}).years(4)
        custom = {"parameters": {"pulse": dict(zip(years[1:], (0, pulse, 0), strict=True))}}
        return solve(load_scenario(base | {"custom": custom | {"equations": {"emissions": "usual + pulse"}}}))

    less, solution, more = (solution_with(pulse, policy) for pulse in (-0.01, 0, 0.01))
    scenario, paths = solution.scenario, {name: one[0] for name, one in simulate(solution).paths.items()}
    share = welfare_shares(free_periods(scenario, scenario.horizon).welfare_weight)[2]
    relative = paths["consumption_per_head"][2] / solution.welfare
    per_consumption = share * relative ** (1 - scenario.parameters.consumption_elasticity) / paths["consumption"][2]
    right = -1000 * (more.log_welfare - less.log_welfare) / 0.02 / per_consumption
    assert paths["social_cost_of_carbon"][2] == pytest.approx(right, rel=1e-5)
    assert scc(solution, planner=True, years=[scenario.year(2)])["mean"][0] == pytest.approx(right, rel=1e-5)

    # The same mitigation as a fixed path gives another figure, so the response does count.
    frozen = {
        "mitigation": dict(
            zip(scenario.years(scenario.horizon), solution.arrays["plan/mitigation_rate"].tolist(), strict=True)
        )
    }
    assert solution_with(0, frozen).arrays["plan/social_cost_of_carbon"][2] != pytest.approx(right, rel=1e-3)


@coarse
@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("calibration=cdice",),
        ("truth.parameters.backstop_price=700",),
        ("custom.equations.backstop_price=usual * (1 + 0.1 * temperature_atmosphere)",),
        ("custom.equations.abatement_fraction=usual + 0.002 * mitigation_rate + 0.01 * mitigation_rate^2",),
        ("uncertainty.worlds=[{parameters: {backstop_price: 500}}, {parameters: {productivity_growth: 0.05}}]",),
        ("noise.productivity=0.02", "solver.resolution=2"),
        ("noise.productivity=0.02", "solver.resolution=2", "solver.method=lsmc"),
    ],
)
def test_the_price_on_every_path_is_the_rules_until_it_ends(settings):
    simulation = simulate(solved("deterministic", PRICE, "policy.until=2060", *settings), paths=20)
    ratio, year = simulation.paths["carbon_price"] / simulation.paths["gross_output"], simulation.year
    np.testing.assert_allclose(ratio[:, (year > 2015) & (year <= 2060)], 0.35, rtol=1e-9)
    assert np.abs(ratio[:, year == 2065] - 0.35).min() > 1e-3


@may_warn("is cut", "no effect", "that period is history")
@settings(max_examples=10)
@given(st.floats(-1, 1), st.floats(-0.5, 0.5), st.floats(0.05, 0.5))
def test_a_rule_is_cut_to_its_bounds_as_a_given_path_is(level, slope, savings):
    policy = {"mitigation": "level + slope * (year - 2015) / 50", "savings": "saved"}
    base = {
        "parameters.late_mitigation_limit": 1,
        "custom.parameters": {"level": level, "slope": slope, "saved": savings},
    }
    path = {year: min(max(level + slope * (year - 2015) / 50, 0), 2) for year in range(2015, 2515, 5)}
    ruled, fixed = (
        solve(load_scenario(base | {"policy": one})) for one in (policy, {"mitigation": path, "savings": savings})
    )
    for name in ("mitigation_rate", "savings_rate", "social_cost_of_carbon"):
        np.testing.assert_allclose(ruled.arrays[f"plan/{name}"], fixed.arrays[f"plan/{name}"], rtol=1e-5, atol=1e-9)
    assert ruled.log_welfare == pytest.approx(fixed.log_welfare, abs=1e-7)


@coarse
@may_warn("States that are not given", "is cut", "outside the region solved")
def test_a_stored_run_gives_the_rule_at_any_state():
    dice("solve", "B", "--set", PRICE, "--set", "solver.resolution=2")
    solution, capital = open_run("B").solution, np.array([500, 600])
    output = solution.risk_free["gross_output"][7] * (capital / solution.risk_free["capital"][7]) ** 0.3
    right = (0.35 * 0.95 * output / (550 * 0.975**7)) ** (1 / 1.6)
    np.testing.assert_allclose(solution.policy(2050, capital=capital, shock_state=1).mitigation_rate, right)
    assert (
        load_scenario(write("shown.yaml", dice("show", "B", "--set", PRICE).stdout)).policy == solution.scenario.policy
    )


@may_warn("runs have warnings")
def test_the_best_simple_rule_is_one_sweep_and_rows_can_hold_rules():
    shares = [0.1, 0.32, 0.6]
    losses = sweep({"scenario": "golosov", "grid": {"custom.parameters.price_per_output": shares}}, jobs=1)[
        "welfare_loss"
    ]
    assert 0 < 50 * losses[1] < min(losses[0], losses[2])
    write("rules.csv", "name;policy.carbon_price\na;0.32*gross_output\nb;12,5\nc;1/3.125*Gross_Output\n")
    table = sweep({"name": "rows", "scenario": "deterministic", "rows": "rules.csv"}, jobs=1)
    np.testing.assert_allclose(table["welfare_loss"][[0, 2]], losses[1], rtol=1e-5)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mitigation=mitigation_rate + 0.1", "cannot read its own control, mitigation_rate"),
        ("carbon_price=0.3 * net_output", "own control, mitigation_rate.*net_output → abatement_fraction"),
        ("carbon_price=2 * carbon_price", "own control, mitigation_rate"),
        ("savings=consumption / 1000", "own control, savings_rate"),
        ("mitigation=optimall", "Did you mean optimal"),
        ("carbon_price=10-20", "is not a number"),
        ("carbon_price=50 USD", "an operator is needed"),
        ("mitigation=__import__('os')", "policy.mitigation"),
    ],
)
def test_a_rule_that_cannot_be_is_explained(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario({}, overrides=f"policy.{setting}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policy": {"mitigation": "savings_rate", "savings": "mitigation_rate"}}, "its own control"),
        ({"policy.mitigation": "temperature_atmosphere / 4", "calibration": "dice2007"}, "write temperature_at_start"),
        ({"policy.mitigation": "0.2 + z", "custom.noise": ["z"]}, "depends on a noise"),
        ({"policy.mitigation": "year / 4000", "solver.method": "grid"}, "the grid cannot take a rule"),
    ],
)
def test_a_rule_that_does_not_fit_its_scenario_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(settings)


@may_warn("is cut", "preindustrial")
def test_what_a_rule_may_not_mean_is_said():
    uncapped = solved("deterministic", "policy.carbon_price=0.3 * gross_output")
    assert "is cut in 19 periods, first in 2125" in uncapped.warnings[0]
    assert (
        "to 0, by the least"
        in solved("deterministic", "policy.carbon_price=100 * (temperature_atmosphere - 1.5)").warnings[0]
    )
    with pytest.raises(InputError, match="which the planner does not know"):
        solved("deterministic", "policy.mitigation=0.1 * climate_sensitivity", "truth.parameters.climate_sensitivity=4")
    with pytest.raises(SolveError, match=r"policy\.mitigation: .* is not finite in 2105"):
        solved("deterministic", "policy.mitigation=log(2100 - year) / 10")


@may_warn("is cut")
def test_a_rule_that_reaches_its_cap_leaves_the_untipped_path_settled():
    """Rounding that cap moves the climate further than one expansion of the tipped values is trusted."""
    settings = {"extends": ["inertia", "tipping"], "policy.carbon_price": "0.37 * gross_output"}
    assert solve(load_scenario(settings)).estimated_error < 1e-4
    # A check solves every history, whose cost grows with the cube of the periods. These still reach the cap.
    with pytest.warns(RuntimeWarning, match="is cut.*limit on mitigation"):
        shorter = solve(load_scenario(settings | {"parameters.periods": 40, "simulation.last_year": 2150}))
    report = check(shorter)
    assert report["accurate"], report["verdict"]


@coarse
def test_a_premium_switches_off_a_risk_that_a_rule_reads():
    short = {"parameters.periods": 20, "simulation.last_year": 2050, "solver.resolution": 2}
    (row,) = premium(short | {"noise.growth": 0.005, "policy.savings": "0.25 - growth"}, paths=20, jobs=1)
    fixed = simulate(solve(load_scenario(short | {"policy.savings": 0.25})), paths=1)
    assert row["risk_free"] == pytest.approx(fixed.paths["social_cost_of_carbon"][0, 1], rel=1e-6)
