"""The commands, as real processes."""

import csv
import json
import os
from pathlib import Path

import h5py
import numpy as np
import yaml
from support import QUICK, ROOT, dice, write

from stochdice_cli import __version__


def test_the_main_job():
    dice("solve", ROOT / "scenarios/A2.yaml", fresh=True)
    simulated = dice("simulate", "--paths", 200, fresh=True)
    assert "outputs/A2" in simulated.stderr
    assert "33.4" in simulated.stdout  # the social cost in 2020, from an independent induction of resolution 5
    assert "Welfare loss" in simulated.stdout
    dice("plot", fresh=True)
    drawn = {file.stem for file in Path("outputs/A2/figures").glob("*.png")}
    assert drawn == {
        f"{group}{kind}" for group in ("economy", "climate", "carbon", "emissions") for kind in ("", "-difference")
    }

    with h5py.File("outputs/A2/simulation.h5") as file, Path("outputs/A2/summary.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if (row["year"], row["variable"]) == ("2100", "capital"))
        capital = file["capital"][:, 17]
    found = [float(row[key]) for key in ("mean", "q2.5", "q50", "q97.5")]
    np.testing.assert_allclose(found, [capital.mean(), *np.percentile(capital, [2.5, 50, 97.5])])
    assert row["unit"] == "trillion USD_2010"

    assert "simulated, 200 paths" in dice("list").stdout
    errors = json.loads(dice("check", "--json").stdout)["estimated_error"]
    assert errors.keys() == {"mitigation_rate", "savings_rate", "social_cost_of_carbon"}
    assert "Accurate" in dice("check", "A2").stdout


def test_help_and_version_import_nothing_heavy():
    assert __version__ in dice("--version").stdout
    assert "Examples:" in dice("solve", "--help").stdout
    imports = dice("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert " typer" in imports
    assert not any(f" {package}\n" in imports for package in ("numpy", "numba", "h5py", "matplotlib"))


def test_commands_out_of_order_say_what_to_run():
    for command in ("simulate", "plot", "check", "export"):
        assert "dice solve" in dice(command, status=2).stderr
    dice("solve", "A1", *QUICK, "--out", "my run")
    for command in ("plot", "export"):
        assert "dice simulate 'my run'" in dice(command, status=2).stderr
    assert "paths: 0 is out of range" in dice("simulate", "--paths", 0, status=2).stderr


def test_bad_input_exits_with_two_and_writes_nothing():
    assert "bad.yaml, line 1" in dice("solve", write("bad.yaml", "shock: {output_loss: 10}"), status=2).stderr
    assert "KEY=VALUE" in dice("solve", "A1", "--set", "resolution", status=2).stderr
    assert "own name" in dice("run", "A1", "B", "--out", "x", status=2).stderr
    too_big = "--set", "solver.carbon_points=100"
    assert (
        "GB of memory"
        in dice(
            "solve", "B", "--config", "paper", *too_big, status=2, env=os.environ | {"SLURM_MEM_PER_NODE": "999"}
        ).stderr
    )
    assert [file.name for file in Path().iterdir()] == ["bad.yaml"]


def test_a_collapse_exits_with_one():
    assert "collapses in 2025" in dice("solve", "A1", "--set", "parameters.damage_coefficient=0.9", status=1).stderr


def test_show_gives_the_scenario_or_the_run():
    dice("solve", "A1", *QUICK)
    dice("solve", "A1", "--set", "name=mine", "--set", "solver.resolution=3")
    resolutions = [
        yaml.safe_load(dice("show", name).stdout)["solver"]["resolution"] for name in ("A1", "outputs/A1", "mine")
    ]
    assert resolutions == [4, 2, 3]
    assert "up to date" in dice("solve", write("again.yaml", dice("show", "mine").stdout)).stdout


def test_names_stay_text():
    names = ["../../x [bold]", "_$x_1$ \\frac", "=1+1"]
    for name in names:
        assert name in dice("solve", "tipping", *QUICK, "--set", f"name={name}").stdout
        assert "Probability of having tipped" in dice("simulate", name, "--paths", 3).stdout
    assert [file.name for file in Path().iterdir()] == ["outputs"]
    assert len(list(Path("outputs").glob("*/solution.h5"))) == 3
    listed = dice("list").stdout
    assert all(name in listed for name in names)

    write("matplotlibrc", "svg.fonttype: none")
    for layout, file in (((), "tipping.svg"), (("--overlay",), "tipping-overlay.svg")):
        dice("plot", *names, *layout, "--format", "SVG", "--out", "drawn", fresh=True)
        assert all(f">{name}<" in Path("drawn", file).read_text() for name in names)
    for table in ("csv", "iamc"):
        assert "'=1+1" in list(csv.reader(dice("export", "=1+1", "--format", table).stdout.splitlines()))[1]


def test_a_batch_job_needs_no_home_and_logs_plain_lines(tmp_path):
    """Its cache starts empty, so this also shows the first run's notice."""
    environment = {"PATH": os.environ["PATH"], "HOME": "/nonexistent/home", "LC_ALL": "C"}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path)
    command = "run", "deterministic", "--set", "solver.method=direct", "--set", "name=été", "--jobs", 2
    first = dice(*command, env=environment | {"SLURM_CPUS_PER_TASK": "1"})
    assert "Compiling" in first.stderr
    assert "Using 1 of the 2 jobs" in first.stderr
    assert not {"\x1b", "\r"} & set(first.stdout + first.stderr)
    assert "Compiling" not in dice("solve", *command[1:], "--force", env=environment).stderr

    for index in tmp_path.glob("dice/kernels-*/*.nbi"):
        index.write_bytes(b"")
    assert "is damaged" in dice("solve", *command[1:], "--force", env=environment).stderr
    del environment["NUMBA_CACHE_DIR"]
    environment["HOME"] = os.devnull
    assert "Set NUMBA_CACHE_DIR" in dice("solve", *command[1:], "--force", env=environment).stderr
