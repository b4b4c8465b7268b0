"""Results that are replaced stay within reach, and old ones never pass as current."""

import errno
import os
import pkgutil
from pathlib import Path

import pytest
import yaml
from support import QUICK, coarse, dice, solved, write
from typer.testing import CliRunner

from stochdice_cli import InputError, load_scenario, premium, save_run, sweep
from stochdice_cli.cli.commands import app
from stochdice_cli.machine import size_text
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.run import Run

DIRECT = "solver: {method: direct}\n"


def test_a_replaced_simulation_is_kept_and_an_equal_one_keeps_its_figures():
    dice("solve", "A1", *QUICK)
    dice("simulate", "--paths", 30, "--seed", 7)
    own, joint = Figures(Path("outputs/A1/figures")), Figures(Path("outputs/figures/A1+B"))
    drawn = [figures.save("economy.png", b"drawn") for figures in (own, joint)]
    assert "replaced" not in dice("simulate", "--paths", 30, "--seed", 7).stderr
    assert all(file.exists() for file in drawn)
    shown = yaml.safe_load(dice("show", "outputs/A1").stdout)["simulation"]
    assert (shown["paths"], shown["seed"]) == (30, 7)

    assert "(30 paths, seed 7) is now in" in dice("simulate", "--paths", 5).stderr
    kept = Run(Path("outputs/A1/replaced/simulation-1"))
    assert kept.summary().path_count == 30
    assert not any(file.exists() for file in drawn)
    assert len(list(kept.folder.rglob("economy.png"))) == 2


@pytest.mark.parametrize("hard_links", [True, False])
def test_every_replaced_run_is_kept(caplog, monkeypatch, hard_links):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "no links here")

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    caplog.set_level("INFO")
    for sensitivity in (1, 2, 3, 4, 5):
        Run(Path("run")).save_solution(
            solved("deterministic", "solver.method=direct", f"parameters.climate_sensitivity={sensitivity}")
        )
    for number in (1, 2, 3, 4):
        with Run(Path(f"run/replaced/run-{number}")).solution() as solution:
            assert solution.scenario.parameters.climate_sensitivity == number
    assert len(list(Path("run/replaced").iterdir())) == 4
    size = sum(file.stat().st_size for file in Path("run/replaced").glob("*/*"))
    assert f"now takes {size_text(size)}" in caplog.messages[-1]


def test_an_edit_is_noticed_and_only_a_real_one_replaces_anything():
    write("base.yaml", DIRECT)
    dice("solve", write("d.yaml", "extends: base.yaml"))
    dice("simulate")
    write("d.yaml", "extends: base.yaml  # a comment\ndescription: Now with words")
    assert "has changed" not in dice("export", "d").stderr
    assert "up to date" in dice("solve", "d.yaml").stdout
    assert Run(Path("outputs/d")).summary().scenario.description == "Now with words"

    write("base.yaml", DIRECT + "parameters: {climate_sensitivity: 4}")
    assert "d.yaml, a file that it uses, or their meaning has changed" in dice("export", "d", cwd=".").stderr
    assert "has changed" in dice("simulate", "d", cwd="outputs").stderr
    assert "outputs/d" in dice("plot", "d.yaml", status=2).stderr
    Path("d.yaml").unlink()
    assert "has changed" not in dice("export", "outputs/d/solution.h5").stderr
    assert not Path("outputs/d/replaced").exists()


def test_a_changed_sweep_leaves_nothing_stale():
    sweep = "set: {solver.method: direct}\ngrid: {parameters.climate_sensitivity: VALUES}\n"
    dice("sweep", write("s.yaml", sweep.replace("VALUES", "[2, 3]") + "keep_runs: yes"), "--jobs", 1)
    first = Path("outputs/s/results.csv").read_bytes()
    write("s.yaml", sweep.replace("VALUES", "[4, 3]"))
    assert "has changed" in dice("plot", "s").stderr
    assert "replaced/sweep-1" in dice("sweep", "s.yaml", "--shard", "2/2").stderr
    assert {folder.name for folder in Path("outputs/s/runs").iterdir()} == {"2"}
    assert not Path("outputs/s/results.csv").exists()
    assert Path("outputs/s/replaced/sweep-1/results.csv").read_bytes() == first
    assert Run(Path("outputs/s/replaced/sweep-1/runs/1")).summary().scenario.parameters.climate_sensitivity == 2

    assert "1 to do" in dice("sweep", "outputs/s/replaced/sweep-1/definition.yaml").stderr
    assert Path("outputs/s/results.csv").read_bytes() == first


@pytest.mark.parametrize(
    ("command", "slow"),
    [
        (["scc", "run"], "stochdice_cli.jobs.social_cost.costs_at_rates"),
        (["plot", "run", "other", "--variable", "capital"], "stochdice_cli.cli.drawing.run_drawings"),
    ],
)
def test_no_figure_of_a_replaced_run_lands_in_the_new_one(command, slow, monkeypatch):
    for folder in ("run", "other"):
        save_run(load_scenario("deterministic"), out=folder, paths=2)
    work = pkgutil.resolve_name(slow)

    def overtaken(*arguments):
        found = work(*arguments)
        dice("solve", "stern", "--out", "run")
        return found

    monkeypatch.setattr(slow, overtaken)
    assert "replaced in the meantime" in str(CliRunner().invoke(app, command).exception)
    assert not list(Path().rglob("*.png"))


def test_figures_that_need_no_simulation_stay_until_the_solution_goes():
    dice("solve", "A1", *QUICK)
    dice("scc", "--paths", 10)
    figure = Path("outputs/A1/figures/scc-2020.png")
    for seed in range(5):
        message = dice("simulate", "--paths", 10, "--seed", seed).stderr
    assert figure.exists()
    assert "simulation-1 is deleted" in message
    assert len(list(Path("outputs/A1/replaced").iterdir())) == 3
    dice("solve", "A1", *QUICK, "--set", "shock.output_loss=6%")
    assert not figure.exists()
    assert list(Path("outputs/A1/replaced").glob("run-*/figures/scc-2020.png"))


@coarse
def test_sweeps_and_premiums_are_all_kept_and_neither_takes_the_others_folder(caplog):
    caplog.set_level("INFO")
    for sensitivity in range(1, 6):
        sweep({"name": "A1-premium", "grid": {"parameters.climate_sensitivity": [sensitivity]}}, jobs=1)
    assert len(list(Path("outputs/A1-premium/replaced").glob("*/results.csv"))) == 4
    quick = load_scenario("A1", overrides=["solver.resolution=2"])
    with pytest.raises(InputError, match="holds a sweep that is no premium"):
        premium(quick, jobs=1)
    premium(quick, out="own", paths=10, jobs=1)
    premium(load_scenario("A1", overrides=["solver.resolution=2", "shock.output_loss=6%"]), out="own", paths=10, jobs=1)
    assert f"is now in {Path('own/replaced/sweep-1')}" in caplog.text
