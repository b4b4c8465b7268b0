"""A ton at a chosen discount rate, where it also makes tipping and events likelier."""

import re
from pathlib import Path

import numpy as np
import pytest
from oracles.cases import EVENTS, TIPPING, short_scenario
from oracles.tree import INITIAL_STOCKS, Events, Tree
from support import dice, may_warn, solved, write

from stochdice_cli import load_scenario, rates, scc, solve

pytestmark = may_warn("horizon")


def cost_in_tree(tree, rate, elasticity):
    """Differences the expected present value in a pulse in the second period, with each history's controls held."""
    _, answers = tree.solve()
    names = "mitigation_rate", "savings_rate"
    controls = np.array([[answers.get(node.history, {}).get(name, 0.25) for name in names] for node in tree.nodes])
    periods = np.array([len(node.history) - 1 for node in tree.nodes])
    population = np.array(tree.population)[periods]

    def outcomes(pulse):
        record = {}
        pulses = np.outer(periods == 1, [pulse, 0])
        tree.value(tree.nodes[0], INITIAL_STOCKS, controls, pulses, record)
        output = np.array([record[node.index]["net_output"] for node in tree.nodes])
        odds = np.array([tree.odds[node.index] for node in tree.nodes])
        return odds, (1 - controls[:, 1]) * output / population

    odds, per_head = outcomes(0)
    (start,) = per_head[(periods == 1) & (odds > 0)]

    def present_value(pulse):
        odds, per_head = outcomes(pulse)
        utility = start**elasticity * per_head ** (1 - elasticity) / (1 - elasticity)
        return np.sum(odds * (1 + rate) ** (-5.0 * (periods - 1)) * population * utility)

    return 1000 * (present_value(-0.01) - present_value(0.01)) / 0.02


@pytest.mark.parametrize(("rate", "elasticity"), [(0.03, 0), (0.002, 1.24)])
@pytest.mark.parametrize("risk", ["tipping", "an event"])
def test_the_social_cost_is_the_slope_of_the_trees_present_value(risk, rate, elasticity):
    if risk == "tipping":
        scenario = short_scenario({"tipping": TIPPING})
        tree = Tree(scenario)
    else:
        events, equations, _, *by_hand = EVENTS["one element and a forced shock"]
        scenario = short_scenario({"custom": {"events": events, "equations": equations}})
        tree = Tree(scenario, events=Events(1, *by_hand))
    (found,) = scc(solve(scenario), 2020, rate, elasticity or None, paths=4096)
    assert found["hazard"] > 0.2 * found["mean"]
    assert found["standard_error"] < 2e-3 * found["mean"]
    assert found["mean"] == pytest.approx(cost_in_tree(tree, rate, elasticity), abs=4 * found["standard_error"])


def test_tipping_raises_the_social_cost_and_at_the_planners_preferences_gives_theirs():
    tipping = solved("tipping")
    (at_three,) = scc(tipping, 2020, "3%")
    (calm,) = scc(solved("deterministic"), 2020, "3%")
    assert calm["mean"] == pytest.approx(88.324, abs=1e-3)
    assert at_three["mean"] == pytest.approx(159.72, abs=3 * at_three["standard_error"])
    (ramsey,) = scc(tipping, 2020, "1.5%", 1.45)
    assert ramsey["mean"] == pytest.approx(tipping.policy(2020).social_cost_of_carbon, abs=3 * ramsey["standard_error"])


@pytest.mark.parametrize("calibration", ["dice2016r", "dice2007", "dice2023"])
def test_present_values_add_up_where_a_ton_warms_its_own_period(calibration):
    solution = solved("deterministic", f"calibration={calibration}")
    table = rates(solution, solution.scenario.year(1))
    assert table["present_value"].sum() == pytest.approx(solution.risk_free["social_cost_of_carbon"][1], rel=1e-6)


def test_drawn_worlds_give_a_sampling_error():
    """It covers the spread over seeds. For so few worlds, it is about that of independent draws."""
    keys = {"parameters.climate_sensitivity": {"distribution": "uniform", "low": 2, "high": 4}}
    short = {"parameters.periods": 20, "simulation.last_year": 2050}
    found = []
    for seed in range(6):
        uncertainty = {"learn_year": 2030, "sample": {"draws": 16, "seed": seed, "keys": keys}}
        found += scc(solve(load_scenario(short | {"uncertainty": uncertainty})), 2020, "3%")
    spread = np.std([row["mean"] for row in found], ddof=1)
    for row in found:
        deviation = (row["q97.5"] - row["q2.5"]) / 0.95 / np.sqrt(12)  # of a uniform distribution
        assert row["standard_error"] > spread
        assert row["standard_error"] == pytest.approx(deviation / np.sqrt(16), rel=0.2)


def test_a_note_on_several_years_comes_once():
    dice("solve", "deterministic")
    years = [word for year in (2020, 2025, 2030) for word in ("--year", year)]
    assert dice("scc", *years, "--rate", "0.5%").stderr.count("Warning") == 1


def test_the_figure_ends_with_the_damages_that_count():
    dice("solve", "deterministic")
    write("matplotlibrc", "svg.fonttype: none")
    dice("scc", "--last-year", 2300, "--format", "svg", fresh=True)
    years = re.findall(r">(2\d{3})<", Path("outputs/deterministic/figures/scc-2020.svg").read_text())
    assert max(years) == "2300"
