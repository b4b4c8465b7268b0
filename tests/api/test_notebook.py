"""The Python interface: saved runs, frames, the policy at a state, figures and comparisons."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support import QUICK, dice, may_warn, solved

from stochdice_cli import InputError, check, compare, load_scenario, open_run, plot, simulate, solve
from stochdice_cli.model.state import stocks_of
from stochdice_cli.store import solution_file

DECISIONS = "mitigation_rate", "savings_rate", "social_cost_of_carbon"
DIRECT, SHORTER = "solver.method=direct", "parameters.periods=50"


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    for name in ("A1", "B"):
        dice("solve", name, "--set", SHORTER, "--out", folder / name, cwd=folder)
        dice("simulate", folder / name, "--paths", 60)
    return folder


def test_a_saved_run_is_the_run_in_memory(outputs, monkeypatch):
    monkeypatch.setattr(solution_file, "_MOST_BYTES_IN_MEMORY", 0)
    run, fresh = open_run(outputs / "B"), simulate(solved("B", SHORTER), paths=60)
    assert run.scenario == fresh.scenario
    for found in (run.simulation, simulate(run.solution, paths=60)):
        np.testing.assert_array_equal(found.paths["capital"], fresh.paths["capital"])
    assert check(run.solution) == json.loads(dice("check", outputs / "B", "--json").stdout)


def test_an_open_run_never_mixes_with_one_that_replaces_it():
    dice("solve", "A1", *QUICK)
    run = open_run("A1")
    before = run.solution.policy(2050)
    dice("solve", "A1", *QUICK, "--set", "shock.output_loss=0.3")
    dice("simulate", "--paths", 5)
    assert run.solution.policy(2050) == before
    with pytest.raises(InputError, match="solved again"):
        _ = run.simulation


def test_frames_have_years_units_and_the_risk_free_path(monkeypatch):
    simulation = simulate(solved("B"), paths=41)
    data, frame = simulation.to_xarray(), simulation.to_pandas()
    assert data.capital.units == frame.attrs["units"]["capital"] == "trillion USD_2010"
    assert data.capital.sel(path=3, year=2100) == frame.capital[3, 2100] == simulation.paths["capital"][3, 17]
    assert simulation.to_pandas("risk_free").social_cost_of_carbon[2020] == pytest.approx(36.7176, abs=1e-3)  # GAMS
    assert (data.capital - simulation.to_xarray("risk-free").capital).shape == (41, 41)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match="pip install xarray"):
        simulation.to_xarray()


def test_results_show_as_tables_in_which_names_stay_text():
    solution = solved("deterministic", DIRECT, "name=<b>$1$")
    for shown in (solution._repr_html_(), simulate(solution)._repr_html_()):
        assert "<table>" in shown
        assert "&lt;b&gt;" in shown


@pytest.mark.parametrize("name", ["B", "tipping", "noise", "B shock.last_year=2050"])
def test_the_policy_at_a_paths_state_is_what_the_path_did(name):
    solution = solved(*name.split())
    paths, t = simulate(solution, paths=200).paths, 15
    regime = paths["shock_state"][:, t] + paths["tipping_stage"][:, t]
    for path in (regime.argmin(), regime.argmax()):
        state = {key: paths[key][path, t] for key in (*stocks_of(solution.scenario), "shock_state", "tipping_stage")}
        policy = solution.policy(2090, **state)
        for key in DECISIONS:
            assert getattr(policy, key) == pytest.approx(paths[key][path, t], rel=1e-5)


@pytest.mark.parametrize("limits", ["{}", "{cumulative_emissions: {2100: 1500}, mitigation_rise: 0.02}"])
def test_without_risk_the_policy_anywhere_is_a_new_optimum(limits):
    solution = solved("deterministic", DIRECT, f"limits={limits}", "parameters.initial_mitigation=optimal")
    richer = solved(
        "deterministic", DIRECT, f"limits={limits}", "parameters={initial_mitigation: optimal, initial_capital: 300}"
    )
    assert solution.policy(2015, capital=300) == pytest.approx(
        [*(richer.risk_free[key][0] for key in DECISIONS), richer.welfare], rel=1e-5
    )
    # Just off the path, the new plan must remember what was emitted before.
    nudged = solution.policy(2050, capital=solution.risk_free["capital"][7] * np.array([1, 1 + 1e-6]))
    for key in DECISIONS:
        np.testing.assert_allclose(getattr(nudged, key), solution.risk_free[key][7], rtol=1e-4)


@may_warn("States that are not given")
def test_a_state_outside_the_region_is_announced():
    with pytest.warns(RuntimeWarning, match="extrapolated"):
        solved("B").policy(2050, capital=1500)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.policy(2052), "try 2050"),
        (lambda s: s.policy(2050, captial=600), "Did you mean capital"),
        (lambda s: s.policy(2050, capital=-1), "positive number"),
        (lambda s: s.policy(2050, capital="much"), "positive number"),
        (lambda s: s.policy(2050, productivity=3), "Nothing moves productivity"),
        (lambda s: s.policy(2020, shock_state=0), "Allowed: 1"),
        (lambda s: simulate(s).to_pandas("median"), "q50"),
        (lambda s: plot(s), "state"),
        (lambda s: plot(3), "Call simulate"),
        (lambda s: plot(simulate(s), variables="carbon_prize"), "Did you mean carbon_price"),
        (lambda s: plot(simulate(s), years=(2300, 2400)), "2015 to 2215"),
        (lambda s: plot(simulate(s), size=7), "width and a height"),
        (lambda s: plot(simulate(s), labels=["a", "b"]), "one label for each"),
        (lambda s: compare([simulate(s)]), "at least two"),
        (lambda s: check("A1"), "takes a solution"),
        (lambda s: open_run("nowhere"), "No solved run"),
        (lambda s: open_run(None), "name of a file"),
    ],
)
def test_a_wrong_argument_gets_our_error(call, message):
    with pytest.raises(InputError, match=message):
        call(solved("A1"))


def test_a_figure_has_what_was_chosen():
    runs = [simulate(solved(name), paths=50) for name in ("deterministic", "tipping")]
    chosen = {"variables": ["social_cost_of_carbon", "tipped"], "years": (2020, 2050), "size": "12.7x7.62cm"}
    figure = plot(runs, **chosen, labels=["No risk", "_Risk"], title=False, letters=True)
    assert figure.get_size_inches() == pytest.approx([5, 3])
    assert [panel.get_title("left") for panel in figure.axes] == ["(a)", "(b)"]
    assert figure.axes[0].get_xlim() == (2020, 2050)
    assert figure.axes[0].get_ylim()[1] < 200
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["No risk", "_Risk"]
    figure.savefig("figure.pdf")
    assert b"/Type3" not in Path("figure.pdf").read_bytes()


def test_differences_are_path_by_path_only_where_draws_are_shared():
    base, same, other = (
        simulate(solved(n), paths=p, seed=s) for n, p, s in (("B", 300, 0), ("C", 200, 0), ("C", 200, 1))
    )
    (panel,) = plot(same, against=base, variables="temperature_atmosphere").axes
    apart = same.paths["temperature_atmosphere"] - base.paths["temperature_atmosphere"][:200]
    np.testing.assert_allclose(panel.lines[0].get_ydata(), apart.mean(axis=0))
    assert panel.collections[0].get_paths()[0].vertices[:, 1].min() == np.quantile(apart, 0.025, axis=0).min()
    with pytest.warns(RuntimeWarning, match="do not share their draws"):
        assert not plot(other, against=base, variables="capital").axes[0].collections


@may_warn("own risk-free optimum")
def test_runs_of_one_name_are_told_apart_in_words():
    runs = [
        simulate(solve(load_scenario("deterministic", overrides=[DIRECT, f"parameters.climate_sensitivity={s}"])))
        for s in (2, 4.5)
    ]
    assert list(compare(runs, years=2100, variables="capital")["run"]) == [
        f"deterministic, climate sensitivity {s}" for s in (2, 4.5)
    ]


def test_the_policy_figure_has_a_line_for_each_regime(outputs):
    figure = plot(solved("B"), state="capital", year=2050)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["No shock", "In a shock"]
    calm, shocked = (line.get_ydata() for line in figure.axes[2].lines)
    assert (np.diff(calm) > 0).all()  # the richer, the higher the social cost
    assert (shocked < calm).all()
    dice("plot", outputs / "B", "--state", "capital", "--year", 2050, "--out", "policy.svg")
    assert Path("policy.svg").read_text().startswith("<?xml")


def test_compare_gives_the_means_and_their_differences(outputs):
    runs = outputs / "A1", outputs / "B"
    rows = list(csv.DictReader(dice("compare", *runs, "--year", 2100, "--csv").stdout.splitlines()))
    first, second = (open_run(run) for run in runs)
    row = next(row for row in rows if (row["run"], row["variable"]) == ("B", "net_output"))
    apart = second.simulation.paths["net_output"][:, 17] - first.simulation.paths["net_output"][:, 17]
    assert float(row["difference"]) == pytest.approx(apart.mean())
    assert float(row["estimated_error"]) == second.solution.estimated_error
    assert f"{second.solution.welfare_loss:.3f}" in dice("compare", *runs).stdout
