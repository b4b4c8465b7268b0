"""Measures speed, memory and error in one run, and prints the tables of docs/accuracy.md. It takes about six minutes.

Name parts to run only those: `run.py methods commands`.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from measure import Measurement, measure, print_table

from stochdice_cli import load_scenario
from stochdice_cli.accuracy.estimate import differences
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.size import solve_size
from stochdice_cli.store.run import Run
from stochdice_cli.store.simulation_file import read_paths

HERE = Path(__file__).resolve().parent
DICE = Path(sys.executable).with_name("dice")
GRID = "solver.method=grid", "solver.horizon=80"
THREADS = 2
RELEASE = "6fca7ac"


def dice_solve(name: str, *overrides: str, out: str = "run", jobs: int = THREADS) -> Measurement:
    flags = [word for setting in overrides for word in ("--set", setting)]
    return measure(DICE, "solve", name, *flags, "--out", out, "--jobs", jobs, "--force")


def solver_seconds(name: str, *overrides: str, jobs: int = THREADS, repeats: int = 5, **environment: str) -> float:
    command = sys.executable, HERE / "in_process.py", name, jobs, repeats, *overrides
    return float(measure(*command, OPENBLAS_NUM_THREADS="1", **environment).output)


def best_of_three(*command: object, **environment: str) -> Measurement:
    return min(measure(*command, **environment) for _ in range(3))


def cells(measurement: Measurement) -> list[str]:
    return [f"{measurement.seconds:.2f} s", f"{measurement.megabytes:.0f} MB"]


def errors_against_reference(folder: str) -> list[float]:
    """The largest error in each control and the social cost, then the largest of the three on the median path."""
    measure(DICE, "simulate", folder)
    found, right = (next(read_paths(Run(Path(run)).simulation_file)) for run in (folder, "reference"))
    years, by_path = Run(Path(folder)).summary().year, []
    for path in range(len(found["capital"])):
        pair = ({name: values[[path]] for name, values in paths.items()} for paths in (found, right))
        by_path.append([error.size for error in differences(*pair, years).values()])
    return [*np.max(by_path, axis=0), np.median(np.max(by_path, axis=1))]


def methods() -> None:
    dice_solve("B", "solver.degree=7", out="reference")
    measure(DICE, "simulate", "reference")
    rows, seconds, errors = [], {}, {}
    for label, overrides in [("Grid", GRID), *((f"Chebyshev {d}", (f"solver.degree={d}",)) for d in (3, 4, 5))]:
        whole, errors[label] = dice_solve("B", *overrides, out=label), errors_against_reference(label)
        seconds[label] = solver_seconds("B", *overrides, repeats=2 if label == "Grid" else 5)
        rows.append([label, f"{seconds[label]:.2f} s", *cells(whole), *(f"{error:.1e}" for error in errors[label])])

    nodes, sample = (
        solve_size(load_scenario("B", overrides=GRID)).nodes,
        measure(sys.executable, HERE / "baseline.py", "Grid"),
    )
    baseline = json.loads(sample.output)
    scaled = f"{baseline['seconds_per_node'] * nodes / 3600:.0f} h on one core"
    label = f"SciPy baseline, scaled up from {baseline['nodes']} nodes"
    rows.insert(0, [label, scaled, "", cells(sample)[1], "not run in full", "", "", ""])
    header = ["Method", "Solver", "`dice solve`", "Memory", "Error in μ", "in s", "in the social cost", "Median path"]
    print_table("Methods on scenario B", header, rows)

    one_thread, whole_alone = solver_seconds("B", *GRID, jobs=1, repeats=2), dice_solve("B", *GRID, jobs=1)
    whole = dice_solve("B", *GRID)
    ratios = {
        "Grid, per node and core": f"{1e6 * one_thread / nodes:.2f} µs",
        "Baseline over grid, per node": f"{baseline['seconds_per_node'] * nodes / one_thread:,.0f}×",
        "Median gap between their mitigation rates": f"{baseline['median_gap']:.0e}",
        "Grid on two threads over one: the solver": f"{one_thread / seconds['Grid']:.2f}×",
        "Grid on two threads over one: `dice solve`": f"{whole_alone.seconds / whole.seconds:.2f}×",
        "Grid over Chebyshev 4, solver time": f"{seconds['Grid'] / seconds['Chebyshev 4']:.0f}×",
        "Grid over Chebyshev 4, largest error": f"{max(errors['Grid']) / max(errors['Chebyshev 4']):,.0f}×",
        "Grid over Chebyshev 4, error on the median path": f"{errors['Grid'][-1] / errors['Chebyshev 4'][-1]:,.0f}×",
        "The grid's file": f"{Path('Grid/solution.h5').stat().st_size / 1e6:.0f} MB",
    }
    print_table("Ratios on scenario B", ["Measure", "Result"], [list(item) for item in ratios.items()])


def commands() -> None:
    with tempfile.TemporaryDirectory() as empty:
        first = measure(DICE, "solve", "B", "--out", "first", NUMBA_CACHE_DIR=empty)
    rows = [
        ["`dice --help`", *cells(best_of_three(DICE, "--help"))],
        ["`dice solve B`, first run, compiling", *cells(first)],
    ]
    for name in ("tipping-epstein-zin", "noise"):
        rows.append([f"`dice solve {name}`", *cells(min(dice_solve(name) for _ in range(3)))])
    for paths in (1000, 10_000, 100_000):
        rows.append(
            [f"`dice simulate B --paths {paths}`", *cells(best_of_three(DICE, "simulate", "first", "--paths", paths))]
        )
    rows.append(["`dice check B`", *cells(measure(DICE, "check", "first"))])
    rows.append(["`dice solve A2 --config paper`", *cells(min(dice_solve("A2", *GRID) for _ in range(3)))])
    rows.append(["The same with ten times the nodes", *cells(dice_solve("A2", *GRID, "solver.capital_points=90"))])
    rows.append(["Solver alone: A2 on the grid", f"{solver_seconds('A2', *GRID, repeats=3):.2f} s", ""])
    direct = solver_seconds("deterministic", "solver.method=direct")
    print_table(
        "Commands",
        ["Command", "Time", "Memory"],
        [*rows, ["Solver alone: the direct optimum", f"{1000 * direct:.0f} ms", ""]],
    )


def release() -> None:
    """Both versions run on the same libraries, one right after the other."""
    Path("release").mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
    subprocess.run(["tar", "-x", "-C", "release"], input=archive, check=True)
    old, rows = {"PYTHONPATH": str(Path("release").resolve())}, []

    def compare(label: str, then: float, now: float) -> None:
        rows.append([label, f"{then:.3g} s", f"{now:.3g} s", f"{then / now:.1f}×"])

    solvers = {f"Chebyshev, {name}": (name,) for name in ("deterministic", "A1", "A2", "B", "C")}
    solvers |= {"Grid, A2": ("A2", *GRID), "The direct optimum": ("deterministic", "solver.method=direct")}
    for label, arguments in solvers.items():
        compare(label, solver_seconds(*arguments, repeats=3, **old), solver_seconds(*arguments, repeats=3))
    then = best_of_three(DICE, "solve", "B", "--force", "--out", "then", **old).seconds
    compare("`dice solve B`", then, best_of_three(DICE, "solve", "B", "--force").seconds)
    newer = best_of_three(DICE, "solve", "B-2023", "--force")
    compare(f"`dice solve B-2023` ({newer.megabytes:.0f} MB), against the release's B", then, newer.seconds)
    print_table(f"Against commit {RELEASE}", ["", "Then", "Now", "Speed-up"], rows)


def annual() -> None:
    two, one = (dice_solve("cai-lontzek", jobs=jobs) for jobs in (THREADS, 1))
    disk = f"{Path('run/solution.h5').stat().st_size / 1e6:.0f} MB on disk"
    direct = [
        solver_seconds("deterministic", "solver.method=direct", f"calibration={c}") for c in ("dsice", "dice2016r")
    ]
    rows = [
        ["`dice solve cai-lontzek`", *cells(two), f"{disk}; {one.seconds / two.seconds:.2f}× one thread's speed"],
        ["`dice solve growth-risk`", *cells(dice_solve("growth-risk")), ""],
        [
            "The direct optimum of `dsice`",
            f"{1000 * direct[0]:.0f} ms",
            "",
            f"{direct[0] / direct[1]:.1f}× DICE-2016R's",
        ],
    ]
    print_table("Annual models and growth risk", ["", "Time", "Memory", ""], rows)


def questions() -> None:
    free = solver_seconds("deterministic", "solver.method=direct")
    limited = solver_seconds("deterministic", "limits.temperature_atmosphere=2.5")
    rows = [["The optimum under 2.5 °C", f"{1000 * limited:.0f} ms", "", f"{limited / free:.1f}× the free one's"]]
    for worlds in (100, 1000):
        hedge = dice_solve("nordhaus-hedge", f"uncertainty.sample.draws={worlds}")
        rows.append([f"`dice solve nordhaus-hedge`, {worlds:,} worlds", *cells(hedge), ""])
    print_table("Policy questions", ["", "Time", "Memory", ""], rows)


def sweeps() -> None:
    bundled = (HERE.parent / "configs" / "nordhaus-uncertainty.yaml").read_text()
    variations = {
        "shock.output_loss": [i / 50 for i in range(1, 11)],
        "shock.annual_probability": [i / 250 for i in range(1, 11)],
    }
    files = {
        "100 risk-free draws": bundled.replace("draws: 1000", "draws: 100"),
        "1,000 risk-free draws": bundled,
        "100 variations of A2, 1,000 paths each": json.dumps({"scenario": "A2", "grid": variations}),
    }
    rows = []
    for label, text in files.items():
        Path("sweep.yaml").write_text(text)
        rows.append(
            [label, *cells(measure(DICE, "sweep", "sweep.yaml", "--out", label, "--jobs", THREADS, with_children=True))]
        )
    print_table("Sweeps", ["Sweep", "Time", "Memory, all processes"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (methods, commands, release, annual, questions, sweeps)}
    cores = f"{usable_cpus(THREADS)} of {os.cpu_count()} cores"
    print(f"{cores}, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for method in ("chebyshev", "grid"):  # warms the compile cache
            solver_seconds("deterministic", f"solver.method={method}", repeats=1)
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
