"""Nothing that can happen to a run's folder may lose results or mix them up."""

import os
import resource
import shutil
import signal
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DICE, QUICK, dice, solved, wait_until, write

from stochdice_cli import InputError
from stochdice_cli.methods import solving
from stochdice_cli.methods.base import Resources
from stochdice_cli.store import checkpoints, files
from stochdice_cli.store.run import Run

# Seconds of work, so that a signal finds it unfinished on any machine.
LONG = "solve", "B", "--config", "paper", "--set", "solver.productivity_points=2"
LONG += "--set", "solver.horizon=24", "--set", "simulation.last_year=2050", "--jobs", 1
OFTEN_SAVING = """
from stochdice_cli.cli.app import main
from stochdice_cli.store import checkpoints
checkpoints.INTERVAL_SECONDS /= 10
main()
"""


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.fixture
def run():
    dice("solve", "A1", *QUICK)
    dice("simulate", "--paths", 10)
    return Path("outputs/A1")


def test_an_unchanged_scenario_is_not_solved_again_and_a_changed_one_replaces_the_run(run):
    dice("plot")
    write(run / "figures/my own.png", "mine")
    before = contents(run)
    assert "up to date" in dice("solve", "A1", *QUICK).stdout
    dice("solve", "A1", "--set", "parameters.damage_coefficient=0.9", status=1)
    assert contents(run) == before

    assert "Solved" in dice("solve", "A1", *QUICK, "--force").stdout
    dice("export")
    before = contents(run)
    assert "outputs/A1/replaced/run-1" in dice("solve", "A1", *QUICK, "--set", "shock.output_loss=0.2").stderr
    current = {file.name for file in contents(run) if "replaced" not in file.parts}
    assert current == {".lock", ".source", "solution.h5", "provenance.json", "my own.png"}
    for file in (file for file in before if file.name not in (".lock", ".source", "my own.png")):
        assert (run / "replaced/run-1" / file.relative_to(run)).read_bytes() == before[file]
    dice("export", run / "replaced/run-1")


def test_a_simulation_is_never_paired_with_another_solution(run):
    dice("solve", "A2", *QUICK)
    shutil.copy(run / "simulation.h5", "outputs/A2")
    for command in ("plot", "export"):
        assert "another solution" in dice(command, "A2", status=2).stderr


@pytest.mark.parametrize("damage", ["truncated", "newer"])
@pytest.mark.parametrize("name", ["solution.h5", "simulation.h5"])
def test_an_unreadable_file_is_explained_and_kept(run, name, damage):
    if damage == "truncated":
        os.truncate(run / name, (run / name).stat().st_size // 2)
    else:
        with h5py.File(run / name, "r+") as file:
            file.attrs["format_version"] = 99
    before, commands = contents(run), [("plot",)]
    if name == "solution.h5":
        commands += [("simulate",), ("solve", "A1", *QUICK)]
    elif damage == "newer":
        commands += [("simulate",)]
    for command in commands:
        assert damage in dice(*command, status=2).stderr
    assert "A1" in dice("list").stdout
    assert contents(run) == before
    assert "Solved" in dice("solve", "A1", "--force").stdout
    assert (run / "replaced/run-1" / name).read_bytes() == before[run / name]


def test_a_full_disk_destroys_nothing(run):
    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    before = contents(run)
    for command in (("solve", "A1"), ("simulate", "--paths", 500)):
        assert "disk is full" in dice(*command, status=1, preexec_fn=fill_up).stderr
        assert {file: data for file, data in contents(run).items() if ".checkpoints" not in file.parts} == before


def test_work_that_cannot_fit_on_the_disk_is_refused():
    with pytest.raises(InputError, match="TB of disk space"):
        files.require_disk(Path("not/yet/there"), 10**18, "This", "")


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_a_solve_and_a_second_command_waits_its_turn(start, stop):
    solving = start(DICE, *LONG)
    assert "Ending after 24 periods" in solving.stderr.readline()
    assert "Solving" in solving.stderr.readline()
    solving.send_signal(signal.SIGSTOP)
    assert "Another dice command" in dice(*LONG, status=1).stderr
    solving.send_signal(signal.SIGCONT)
    solving.send_signal(stop)
    message = solving.communicate(timeout=30)[1]
    assert solving.returncode == 128 + stop
    assert "same command again to resume" in message
    assert "Traceback" not in message


def test_a_killed_solve_resumes_to_the_same_result(start):
    dice(*LONG[:-2], "--out", "unbroken")
    for parts in (1, 2):
        solving = start(sys.executable, "-c", OFTEN_SAVING, *LONG)
        wait_until(lambda parts=parts: len(list(Path("outputs/B").glob(".checkpoints/*/*.h5"))) >= parts)
        solving.kill()
        solving.wait()
    assert "has not finished" in dice("simulate", "B", status=2).stderr
    os.truncate(min(Path("outputs/B").glob(".checkpoints/*/*.h5")), 5000)
    assert "Resuming" in dice(*LONG).stderr
    with h5py.File("unbroken/solution.h5") as unbroken, h5py.File("outputs/B/solution.h5") as resumed:
        for name in ("value", "mitigation_rate", "savings_rate"):
            assert np.array_equal(unbroken[name][()], resumed[name][()], equal_nan=True)
        assert dict(unbroken.attrs) == dict(resumed.attrs)
    assert {file.name for file in Path("outputs/B").iterdir()} == {".lock", ".source", "solution.h5", "provenance.json"}


def test_a_resumed_solve_repeats_no_period_of_any_pass(monkeypatch):
    unbroken, written = solved("B", "solver.resolution=3"), []
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda self: written.append(self) or True)

    def stop_midway(label, done, total):
        if label.endswith("backward") and done == 40:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solving.solve(unbroken.scenario, Resources(1, stop_midway, Run(Path()).checkpoints("x").archive))
    written.clear()
    # As on another kind of processor, whose last digits differ.
    archive = Run(Path()).checkpoints("x").archive
    resumed = solving.solve(unbroken.scenario, Resources(archive=lambda outline: archive(outline * (1 + 1e-12))))
    assert len(written) == 60 + 100  # the rest of that pass, and the one after it
    np.testing.assert_array_equal(resumed.solved_periods[1]["coefficients"], unbroken.solved_periods[1]["coefficients"])
    assert resumed.attempts == unbroken.attempts  # their work too, on which the next pass depends
