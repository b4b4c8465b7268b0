"""Writing, locking and naming files, on any file system."""

import csv
import errno
import fcntl
import json
import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from support import DICE, QUICK, dice, may_warn, solved, write
from typer.testing import CliRunner

from stochdice_cli import (
    DiceError,
    load_scenario,
    save_run,
    sweep,
)
from stochdice_cli.cli.commands import app
from stochdice_cli.store import files
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import folder_name, unfinished_name
from stochdice_cli.store.finding import folder_for
from stochdice_cli.store.run import Run

TWO_KEYS = {
    "name": "two",
    "set": {"solver.method": "direct"},
    "grid": {"parameters.climate_sensitivity": [4, 2, 3], "calibration": ["dice2016r", "dice2023"]},
}


def test_provenance_stands_apart_and_follows_its_results():
    def steps(folder):
        return json.loads(Path(folder, "provenance.json").read_text(encoding="utf-8"))

    dice("solve", "deterministic", "--set", "name=a b", "--out", "one")
    scenario = load_scenario("deterministic", overrides={"name": "a b"})
    for folder in ("one", "one", "two"):
        save_run(scenario, out=folder, paths=3)
    solve, simulated = steps("one")
    assert solve["command"] == "dice solve deterministic --set 'name=a b' --out one"
    assert (solve["versions"]["numpy"], simulated["step"]) == (np.__version__, "simulate")
    assert 0 < solve["seconds"] < (datetime.now(UTC) - datetime.fromisoformat(solve["date"])).total_seconds()
    for name in ("solution.h5", "simulation.h5", "summary.csv"):
        assert Path("one", name).read_bytes() == Path("two", name).read_bytes()

    save_run(load_scenario("deterministic"), out="one", paths=3)
    assert steps("one/replaced/run-1") == [solve, simulated]
    assert solve not in steps("one")
    for levels in ([2], [2], [2, 3]):
        sweep(TWO_KEYS | {"grid": {"parameters.climate_sensitivity": levels}}, jobs=1)
    assert [one["step"] for one in steps("outputs/two")] == ["sweep", "sweep"]


def test_only_dead_writers_files_are_cleared():
    code = "import pathlib, stochdice_cli.store.files as f; f.unfinished_name(pathlib.Path()).touch()"
    subprocess.run([sys.executable, "-c", code], check=True)
    (alive := unfinished_name(Path())).touch()
    with Run(Path()).locked():
        assert list(Path().glob("*.unfinished")) == [alive]


def test_a_name_that_the_locale_cannot_spell_still_runs():
    write("mine.yaml", "name: coût")
    plain = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    dice("solve", "mine.yaml", *QUICK, env=plain)
    dice("simulate", env=plain)
    assert Path("outputs/coût/summary.csv").exists()


DIRECT = "solver: {method: direct}\n"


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


@may_warn("are one folder")
def test_names_suit_every_system(caplog):
    assert [folder_name(name) for name in ("con", "Aux.2", "control")] == ["con_", "Aux_.2", "control"]
    Path("outputs/B").mkdir(parents=True)
    folder_for("b", None)
    assert "one folder on macOS" in caplog.text


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_equal_runs_give_equal_files(kind):
    for index, folder in enumerate("ab"):
        save_run(load_scenario("deterministic"), out=folder, paths=2)
        clock = os.environ | {"SOURCE_DATE_EPOCH": str(1000 * index)}
        dice("plot", folder, "--variable", "capital", "--out", f"{folder}.{kind}", env=clock)
    assert Path(f"a.{kind}").read_bytes() == Path(f"b.{kind}").read_bytes()
