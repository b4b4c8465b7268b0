"""Python gives what the commands give, and neither disturbs other work."""

import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import matplotlib
import pytest
from support import QUICK, dice, solved, write
from threadpoolctl import threadpool_info, threadpool_limits

from stochdice_cli import (
    DiceError,
    compare,
    export,
    inventory,
    load_scenario,
    open_run,
    plot,
    save_run,
    simulate,
    solve,
    sweep,
)
from stochdice_cli.store.files import locked, unfinished_name
from stochdice_cli.store.run import Run


def test_python_leaves_its_process_alone(monkeypatch):
    write("mine.yaml", "extends: B\nsolver: {resolution: 3}\nsimulation: {paths: 20}")
    dice("solve", "mine.yaml")
    for owner, name in ((os, "chdir"), (logging, "disable"), (matplotlib, "rc_context")):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("a setting of the whole process was touched"))

    def settings():
        return dict(matplotlib.rcParams), [pool["num_threads"] for pool in threadpool_info()]

    def work(number):
        simulation = simulate(solve(open_run("mine").scenario))
        plot(simulation, variables="capital").savefig(f"{number}.pdf")

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = settings()
        list(pool.map(work, range(2)))
        assert settings() == before
    monkeypatch.undo()


def test_python_saves_exports_and_lists_as_the_commands_do():
    run = save_run(load_scenario("A1"), paths=5)
    assert "up to date" in dice("solve", "A1").stdout
    export(run, "iamc.csv", format="iamc")
    assert Path("iamc.csv").read_text() == dice("export", "A1", "--format", "iamc").stdout
    assert inventory()[-1] == {"kind": "run", "name": "A1", "description": "simulated, 5 paths"}


def test_figures_and_comparisons_repeat_their_runs_warnings():
    sound = simulate(solved("deterministic"), paths=1)
    doubtful = replace(sound, warnings=("Results may be off by 5%.",))
    with pytest.warns(RuntimeWarning, match="b: Results may be off") as caught:
        compare({"a": sound, "b": doubtful})
    with pytest.warns(RuntimeWarning, match="policy.carbon_price is cut") as from_solve:
        solve(load_scenario({"policy.carbon_price": 5000}))
    assert caught[0].filename == from_solve[0].filename == __file__
    with pytest.warns(RuntimeWarning, match="Results may be off"):
        plot(doubtful)


@pytest.mark.parametrize("lock", [".lock", ".lock-1-of-2"])
def test_a_changed_sweep_writes_nothing_into_the_folder_of_a_running_one(lock):
    def contents():
        return {
            file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file() and ".lock" not in file.name
        }

    sweep({"grid": {"parameters.climate_sensitivity": [2, 3]}}, out="out", jobs=1)
    before = contents()
    with locked(Path("out"), lock), pytest.raises(DiceError, match="at work"):
        sweep({"grid": {"parameters.climate_sensitivity": [4]}}, out="out", jobs=1)
    assert contents() == before


def test_only_dead_writers_files_are_cleared():
    code = "import pathlib, stochdice_cli.store.files as f; f.unfinished_name(pathlib.Path()).touch()"
    subprocess.run([sys.executable, "-c", code], check=True)
    (alive := unfinished_name(Path())).touch()
    with Run(Path()).locked():
        assert list(Path().glob("*.unfinished")) == [alive]


def test_run_goes_on_after_a_failure_and_figures_go_where_they_are_meant_to():
    write("bad.yaml", "limits: {temperature_atmosphere: 1}")
    done = dice("run", "bad.yaml", "deterministic", status=1)
    assert "Error: bad: limits." in done.stderr
    usual = Path("outputs/deterministic/figures/emissions.png")
    before = usual.read_bytes()
    dice("plot", "--variable", "emissions", "--to", 2100)
    assert usual.read_bytes() == before
    assert usual.with_name("emissions-alone-to-2100.png").exists()
    for out in ("fig.eps", "all.pdf"):
        dice("plot", "--out", out, status=2)
        assert not Path(out).exists()


def test_a_name_that_the_locale_cannot_spell_still_runs():
    write("mine.yaml", "name: coût")
    plain = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    dice("solve", "mine.yaml", *QUICK, env=plain)
    dice("simulate", env=plain)
    assert Path("outputs/coût/summary.csv").exists()
