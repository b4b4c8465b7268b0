"""What any release stored opens whole. The right answers are the files' own numbers, read without the package."""

import csv
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import FIXTURES, QUICK, coarse, dice, may_warn, write

from stochdice_cli import open_run, simulate
from stochdice_cli.store.source import Source

RUNS = sorted(file.parent.name for file in FIXTURES.glob("stored/*/solution.h5"))
OUTDATED = "format-1", "format-1-grid", "format-2", "format-3"  # fits of a form that the solver no longer has

pytestmark = [
    coarse,
    may_warn("Ending after", "The error is above", "Could not meet", "growth risk", "from drawn paths"),
]


def copied(fixture):
    return Path(shutil.copytree(FIXTURES / "stored" / fixture, "stored"))


def contents(file):
    """Gives a file's attributes and datasets by their names."""
    found = {}
    with h5py.File(file) as opened:
        opened.visititems(lambda name, item: found.update({name: item[()]} if isinstance(item, h5py.Dataset) else {}))
        return dict(opened.attrs), found


@pytest.mark.parametrize("fixture", RUNS)
def test_a_run_gives_back_all_that_it_holds(fixture):
    run = open_run(copied(fixture))
    attributes, datasets = contents("stored/solution.h5")
    assert (run.solution.id, run.solution.welfare_loss) == (attributes["solution_id"], attributes["welfare_loss"])
    assert run.solution.resolution == attributes.get("degree", attributes.get("resolution"))
    assert run.solution.estimated_error == attributes.get("estimated_error")
    assert "\n".join(run.solution.warnings) == attributes["warnings"]
    assert run.solution.estimated_error_of_bands or not run.solution.estimated_error_of_means
    for name, values in datasets.items():
        if name.startswith("risk_free/") and name != "risk_free/year":
            np.testing.assert_array_equal(run.solution.risk_free[name.removeprefix("risk_free/")], values)

    attributes, datasets = contents("stored/simulation.h5")
    assert (run.simulation.seed, run.simulation.path_count) == (7, len(datasets["path"]))
    assert run.simulation.scenario.simulation.sampling == ("sobol" if fixture >= "format-5" else "independent")
    for name, values in datasets.items():
        match name.split("/"):
            case [*_, "year" | "path" | "number"]:
                continue
            case ["world_trends", trend, "level"]:
                found = [[level for _, level in getattr(one.trends, trend)] for one in run.scenario.in_worlds()]
            case [variable]:
                found = run.simulation.paths[variable]
            case ["worlds", variable]:
                found = run.simulation.worlds[variable]
            case [_, statistic, variable]:
                found = run.simulation.statistics[variable][statistic]
        np.testing.assert_array_equal(found, values, name)
    assert run.simulation.to_pandas().capital.mean() == pytest.approx(datasets["capital"].mean())
    assert "Net output" in run._repr_html_()
    for command in ("show", "export"):
        dice(command, "./stored")
    dice("plot", "stored", "--kind", "economy")


@pytest.mark.parametrize("fixture", [fixture for fixture in RUNS if fixture not in OUTDATED])
def test_a_stored_solution_decides_as_it_did(fixture):
    run = open_run(copied(fixture))
    again = simulate(run.solution, paths=run.simulation.path_count, seed=7)
    for name, values in run.simulation.paths.items():
        np.testing.assert_allclose(again.paths[name], values, rtol=1e-5, atol=1e-6, err_msg=name)


@may_warn("outside the region")
@pytest.mark.parametrize("fixture", OUTDATED)
def test_an_outdated_fit_is_solved_again_in_memory_and_its_folder_left_alone(fixture):
    run = open_run(copied(fixture))
    before = {file: file.read_bytes() for file in Path("stored").iterdir()}
    with pytest.warns(RuntimeWarning, match="solved again"):
        again = simulate(run.solution, paths=4, seed=7)
    assert "solved again" in again.warnings[0]
    np.testing.assert_array_equal(again.paths["shock_state"], run.simulation.paths["shock_state"])
    if fixture == "format-1-grid":  # its straight lines beyond the grid made the planner stop saving
        assert again.paths["savings_rate"].min() > 0.1 > run.simulation.paths["savings_rate"].min()
    else:
        for name in ("capital", "temperature_atmosphere"):
            np.testing.assert_allclose(again.paths[name], run.simulation.paths[name], rtol=0.01)
    first = run.solution.policy(run.scenario.year(0))
    assert first.social_cost_of_carbon == pytest.approx(again.paths["social_cost_of_carbon"][0, 0])
    assert {file: file.read_bytes() for file in Path("stored").iterdir()} == before


@pytest.mark.parametrize("command", ["scc", "scc --planner", "rates", "check", "plot --state capital --year 2025"])
def test_each_command_that_needs_decisions_says_that_it_solves_again(command):
    before = (copied("format-1") / "solution.h5").read_bytes()
    name, *flags = command.split()
    assert dice(name, "stored", *flags).stderr.count("solved again") == 1
    assert Path("stored/solution.h5").read_bytes() == before


@pytest.mark.parametrize("fixture", OUTDATED)
def test_simulating_an_outdated_run_stores_the_new_solution_and_keeps_the_old_run_whole(fixture):
    before = {file.name: file.read_bytes() for file in copied(fixture).iterdir()}
    assert "solved again" in dice("simulate", "stored", "--paths", 4).stderr
    assert {file.name: file.read_bytes() for file in Path("stored/replaced/run-1").iterdir()} == before
    assert open_run("stored").scenario == open_run("stored/replaced/run-1").scenario
    assert "solved again" not in dice("simulate", "stored", "--paths", 5).stderr


def test_new_files_have_todays_names_only():
    dice("solve", "A1", *QUICK, "--out", "new")
    dice("simulate", "new", "--paths", 4)
    attributes, datasets = contents("new/solution.h5")
    assert [attributes[key] for key in ("kind", "method", "resolution")] == ["fit", "fitted", 2]
    assert not re.search("chebyshev|degree", repr(attributes))
    assert {"shock_state", "regimes/shock_state"} & datasets.keys() == {"regimes/shock_state"}
    _, datasets = contents("new/simulation.h5")
    assert [name for name in datasets if name.endswith("mean/discount_factor")] == ["summary/mean/discount_factor"]


def test_a_run_that_was_solved_with_the_earlier_flags_is_not_called_outdated():
    folder = copied("format-4-sweep") / "runs" / "2"
    flags = "solver.horizon=10", "simulation={last_year: 2030, paths: 6}", "solver.degree=3", "solver.method=chebyshev"
    Source("A1", None, flags).record(folder)
    assert "has changed" not in dice("show", folder).stderr
    Source("A1", None, (*flags, "solver.degree=4")).record(folder)
    assert "has changed" in dice("show", folder).stderr


def test_a_plan_keeps_its_limit_and_the_price_of_that():
    solution = open_run(copied("format-2-plan")).solution
    _, datasets = contents("stored/solution.h5")
    assert solution.risk_free["temperature_atmosphere"].max() == pytest.approx(3, abs=1e-5)
    np.testing.assert_array_equal(solution.arrays["plan/limit_prices"], datasets["plan/limit_prices"])
    assert solution.policy(2050).social_cost_of_carbon == datasets["plan/social_cost_of_carbon"][7]
    dirtier = solution.policy(2050, carbon_atmosphere=datasets["plan/states"][4, 7] + 5)
    assert dirtier.mitigation_rate > datasets["plan/mitigation_rate"][7]


@pytest.mark.parametrize("fixture", ["format-2-tree", "format-3-tree", "format-4-tree"])
def test_a_tree_gives_the_decisions_of_its_branches(fixture):
    solution = open_run(copied(fixture)).solution
    attributes, datasets = contents("stored/solution.h5")
    state = dict(zip(attributes["state_names"].split(), datasets["branches/states"][2, 5], strict=True))
    policy = solution.policy(2040, tipping_stage=1, **state)
    mitigation, savings, value, social_cost = datasets["branches/decisions"][2, 5]
    assert (policy.mitigation_rate, policy.savings_rate) == (mitigation, savings)
    assert (policy.social_cost_of_carbon, policy.welfare) == (social_cost, np.exp(value))


@pytest.mark.parametrize(("fixture", "regime"), [("format-4-jumps", "tipping_stage"), ("format-4-events", "flood")])
def test_a_fit_gives_its_policy_in_each_regime(fixture, regime):
    solution = open_run(copied(fixture)).solution
    attributes, datasets = contents("stored/solution.h5")
    assert datasets["jump_count"].any() == (fixture == "format-4-jumps")
    _, paths = contents("stored/simulation.h5")
    assert set(paths[regime][:, 1:].ravel()) == {0, 1}
    for path, t in np.ndindex(6, 8):
        state = {name: paths[name][path, t] for name in [*attributes["state_names"].split(), "shock_state", regime]}
        policy = solution.policy(2015 + 5 * t, **state)
        assert policy.social_cost_of_carbon == pytest.approx(paths["social_cost_of_carbon"][path, t], rel=1e-5)


@pytest.mark.parametrize(("fixture", "let_off"), [("format-2-hedge", None), ("format-4-hedge", (1,))])
def test_a_hedge_keeps_its_worlds_and_what_it_learns(fixture, let_off):
    solution = open_run(copied(fixture)).solution
    attributes, datasets = contents("stored/solution.h5")
    assert [world.probability for world in solution.scenario.uncertainty.worlds] == [0.3, 0.7]
    assert solution.let_off == let_off
    gain = np.expm1(datasets["informed_log_welfare"] - attributes["log_welfare"])
    assert solution.value_of_learning == pytest.approx(100 * gain)
    mitigation = datasets["plan/mitigation_rate"]
    assert solution.policy(2030).mitigation_rate == mitigation[0, 3] == mitigation[1, 3]
    assert [solution.policy(2040, world=world).mitigation_rate for world in (0, 1)] == mitigation[:, 5].tolist()


def test_an_earlier_run_shows_its_independent_draws_and_is_not_called_outdated_for_them():
    folder = copied("format-4")
    assert "  sampling: independent\n" in dice("show", "./stored").stdout
    text = open_run(folder).solution.scenario.to_yaml()
    file = write("as-written.yaml", text.replace("  sampling: independent\n", ""))
    Source(str(file), None, ()).record(folder)
    assert "has changed" not in dice("show", "./stored").stderr
    write(file, file.read_text().replace("output_loss: 0.05", "output_loss: 0.06"))
    assert "has changed" in dice("show", "./stored").stderr


@pytest.mark.parametrize(("fixture", "lines"), [("format-1-sweep", 4), ("format-2-sweep", 4 * 3)])
def test_a_sampled_sweep_is_drawn_and_exported(fixture, lines):
    copied(fixture)
    assert "distribution.png" in dice("plot", "stored").stdout
    assert len(dice("export", "stored").stdout.splitlines()) == 1 + lines


def test_a_sweep_over_the_earlier_spellings_keeps_its_rows_and_its_runs():
    copied("format-4-sweep")
    _, means = contents("stored/means.h5")
    rows = list(csv.DictReader(dice("export", "stored").stdout.splitlines()))
    swept = [(row["solver.method"], row["solver.degree"]) for row in rows[::4]]
    assert swept == [("chebyshev", "2"), ("chebyshev", "3"), ("lsmc", "2"), ("lsmc", "3")]
    assert [float(row["capital"]) for row in rows] == means["capital"].ravel().tolist()
    assert dice("plot", "stored").stdout.count(".png") >= 1
    kept = open_run("stored/runs/2")
    assert (kept.scenario.solver.method, kept.scenario.solver.resolution) == ("fitted", 3)
    np.testing.assert_array_equal(kept.simulation.statistics["capital"]["mean"], means["capital"][1])
