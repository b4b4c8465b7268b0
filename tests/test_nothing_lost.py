"""Results that are replaced stay within reach, and old ones never pass as current."""

import csv
import errno
import fcntl
import os
import pkgutil
import subprocess
from pathlib import Path

import pytest
import yaml
from support import DICE, QUICK, coarse, dice, may_warn, solved, write
from typer.testing import CliRunner

from stochdice_cli import DiceError, InputError, load_scenario, premium, save_run, sweep
from stochdice_cli.cli.commands import app
from stochdice_cli.machine import size_text
from stochdice_cli.store import files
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


def test_an_export_goes_through_links_and_pipes():
    dice("solve", write("d.yaml", DIRECT))
    dice("simulate", "--paths", 2)
    Path("link.csv").symlink_to("target.csv")
    dice("export", "--out", "link.csv")
    assert Path("link.csv").is_symlink()
    assert len(Path("target.csv").read_text().splitlines()) == 83
    shell = subprocess.run(["bash", "-c", f"{DICE} export --out >(wc -l)"], capture_output=True, text=True, check=True)
    assert shell.stdout.strip() == "83"
    means = list(csv.DictReader(dice("export", "--statistics", "mean", "--out", "/dev/stdout").stdout.splitlines()))
    assert (len(means), float(means[0]["capital"])) == (41, 223)
    assert "name of its own" in dice("export", "--out", "outputs/d/summary.csv", status=2).stderr


def test_work_goes_on_when_nobody_reads_its_output(start):
    running = start(DICE, "solve", write("d.yaml", DIRECT))
    running.stdout.close()
    running.stderr.close()
    assert running.wait(120) == 0
    assert Run(Path("outputs/d")).solved


def test_a_new_name_is_synced_with_its_folder(monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    files.write_text(Path("a/b.txt"), "text")
    assert synced == [Path("a/b.txt").stat().st_ino, Path("a").stat().st_ino]


@may_warn("has no locks")
@pytest.mark.parametrize("code", [524, errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_only_warns(code, monkeypatch, caplog):
    def refuse(*arguments):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with Run(Path("run")).locked():
        assert "has no locks" in caplog.text


def test_reading_takes_no_lock_of_hdf5s():
    dice("solve", write("d.yaml", DIRECT))
    with Path("outputs/d/solution.h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        dice("show", "outputs/d", env=os.environ | {"HDF5_USE_FILE_LOCKING": "TRUE"})


@pytest.mark.parametrize(
    ("command", "slow"),
    [
        (["scc", "run"], "stochdice_cli.jobs.social_cost.social_costs"),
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


def test_a_read_only_folder_is_not_taken_for_one_without_locks(monkeypatch, caplog):
    Run(Path("run")).save_solution(solved("deterministic"))
    Path("run/.lock").touch()

    def refuse(*arguments, **options):
        raise OSError(errno.EACCES, "Permission denied")

    # Root may write anywhere, so permissions would not do.
    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(DiceError, match="Cannot write run: the folder is read-only"), Run(Path("run")).locked():
        pass
    assert "locks" not in caplog.text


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


@pytest.mark.parametrize("held", ["summary.csv", "simulation.h5"])
def test_a_file_that_is_open_elsewhere_is_named_and_nothing_changes(held, monkeypatch):
    def contents():
        return {file: file.read_bytes() for file in Path("run").rglob("*") if file.is_file()}

    def as_on_windows(operation):
        def refusing(*paths, **options):
            if any(Path(path).absolute() == Path("run", held).absolute() for path in paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return operation(*paths, **options)

        return refusing

    save_run(load_scenario("deterministic"), out="run", paths=2)
    Figures(Path("run/figures")).save("economy.png", b"drawn")
    before = contents()
    monkeypatch.setattr(os, "unlink", as_on_windows(os.unlink))
    monkeypatch.setattr(os, "replace", as_on_windows(os.replace))
    for command in (["simulate", "run", "--paths", "3"], ["solve", "stern", "--out", "run"]):
        assert f"{held}: it is open in another program" in str(CliRunner().invoke(app, command).exception)
        assert contents() == before
