"""Measures speed, memory and error in one run, and rewrites the tables of docs/benchmark.md. It takes 40 minutes.

It ends with the speed against the last release. Name parts to run only those: `run.py methods against=COMMIT`.
"""

import compileall
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np
from large_tables import large_tables
from many_worlds import write_worlds
from measure import Measurement, measure, print_table, rewrite_table

from stochdice_cli import load_scenario, open_run, solve
from stochdice_cli.accuracy.estimate import checked_paths
from stochdice_cli.batch.warmup import warm_up
from stochdice_cli.machine import usable_cpus
from stochdice_cli.methods.size import solve_size
from stochdice_cli.paths.measuring.distance import gaps

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "benchmark.md"
DICE = Path(sys.executable).with_name("dice")
GRID = "solver.method=grid", "solver.horizon=80"
DIRECT = "deterministic", "solver.method=direct"
THREADS = 2
RELEASE = "59d04cb"
LONG_SOLVES = "cai-lontzek", "learning-feedback", "cai-lontzek-growth", "cai-lontzek-both"
RESTATED_DAMAGES = "custom.equations.climate_damage=damage_coefficient*temperature_atmosphere^2"
WEATHER = "tipping", "noise.temperature_atmosphere=0.1"


def dice_solve(name: str, *overrides: str, out: str = "run", jobs: int = THREADS) -> Measurement:
    flags = [word for setting in overrides for word in ("--set", setting)]
    return measure(DICE, "solve", name, *flags, "--out", out, "--jobs", jobs, "--force")


def solver_seconds(name: str, *overrides: str, jobs: int = THREADS, repeats: int = 5, **environment: str) -> float:
    command = sys.executable, HERE / "in_process.py", name, jobs, repeats, *overrides
    return float(measure(*command, OPENBLAS_NUM_THREADS="1", **environment).output)


def rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):,f}".rstrip("0").rstrip(".")


def duration(seconds: float) -> str:
    return f"{rounded(1000 * seconds)} ms" if seconds < 0.1 else f"{rounded(seconds)} s"


def cells(measurement: Measurement) -> list[str]:
    return [duration(measurement.seconds), f"{rounded(measurement.megabytes)} MB"]


def methods() -> None:
    finest = ({"solver": {"resolution": 7, "horizon": horizon}} for horizon in (100, 80))
    with warnings.catch_warnings(action="ignore"):  # of the paper's short horizon
        references, rows = [checked_paths(solve(load_scenario("B", overrides=one)), THREADS) for one in finest], []
    choices = {
        "`fitted`, the default": (),
        "`lsmc`": ("solver.method=lsmc",),
        "`grid`, cubic": (*GRID, "solver.interpolation=cubic"),
        "`grid`, linear": GRID,
    }
    for label, overrides in choices.items():
        whole, reference = dice_solve("B", *overrides), references[GRID[1] in overrides]
        by_path = np.max(list(gaps(checked_paths(open_run("run").solution, THREADS), reference).values()), axis=(0, 1))
        rows.append([label, *cells(whole), *(f"{rounded(100 * gap)}%" for gap in (np.median(by_path), by_path.max()))])
    each = json.loads(measure(sys.executable, HERE / "baseline.py", "run").output)["seconds_per_node"]
    hours = each * solve_size(load_scenario("B", overrides=GRID)).nodes / 3600
    rows.append(["The linear grid with SciPy, scaled up from a sample", f"{rounded(hours)} h", "", "", ""])
    rewrite_table(PAGE, ["Method, on B", "Time", "Memory", "Error on the median path", "Largest error"], rows)


def commands() -> None:
    with tempfile.TemporaryDirectory() as empty:
        first = measure(DICE, "solve", "B", "--out", "first", NUMBA_CACHE_DIR=empty)
    found = {
        "`dice solve B`, compiling on a first run": first,
        "`dice simulate B --paths 100000`": measure(DICE, "simulate", "first", "--paths", 100_000),
        "The same with 1,000,000 paths": measure(DICE, "simulate", "first", "--paths", 1_000_000),
        "`dice run A2`, with its eight figures": measure(DICE, "run", "A2", with_children=True),
        "`dice sweep nordhaus-uncertainty`, 1,000 runs": measure(
            DICE, "sweep", "nordhaus-uncertainty", with_children=True
        ),
        "`dice solve B-2023`": dice_solve("B-2023"),
        "`dice solve growth-risk`": dice_solve("growth-risk"),
        "`dice solve tipping` with noise of 0.1 °C": dice_solve(*WEATHER),
        "`dice solve nordhaus-hedge`, 100 worlds": dice_solve("nordhaus-hedge", "uncertainty.sample.draws=100"),
        "The same with 1,000": dice_solve("nordhaus-hedge", "uncertainty.sample.draws=1000"),
    }
    rewrite_table(PAGE, ["Command", "Time", "Memory"], [[label, *cells(one)] for label, one in found.items()])


def threads() -> None:
    """Two processes at once show what the machine's second core is worth."""
    rows = []
    for name in LONG_SOLVES:
        two, one = (dice_solve(name, jobs=jobs) for jobs in (2, 1))
        with ThreadPoolExecutor(2) as pool:
            pair = [pool.submit(dice_solve, name, out=out, jobs=1) for out in ("left", "right")]
        gains = one.seconds / two.seconds, sum(one.seconds / each.result().seconds for each in pair)
        serial = float(measure(sys.executable, HERE / "serial_share.py", name, OPENBLAS_NUM_THREADS="1").output)
        rows.append([f"`{name}`", *cells(two), *(f"{gain:.2f}×" for gain in gains), f"{serial:.0%}"])
    header = ["`dice solve`", "On two threads", "Memory", "Gain of a second thread", "Of a second process"]
    rewrite_table(PAGE, [*header, "Serial share"], rows)


def optimum() -> None:
    seconds = {
        "DICE-2016R": solver_seconds(*DIRECT, repeats=20),
        "The same below 2.5 °C": solver_seconds("deterministic", "limits.temperature_atmosphere=2.5"),
        "`dsice`, with 600 periods": solver_seconds(*DIRECT, "calibration=dsice"),
    }
    peer = json.loads(measure(sys.executable, HERE / "peer.py").output)
    assert peer["gap"] < 1e-4, "IPOPT found another optimum"
    seconds["DICE-2016R through CasADi and IPOPT"] = peer["solving"]
    seconds["The same with its set-up"] = peer["solving"] + peer["setting_up"]
    rows = [[label, duration(time), f"{rounded(time / seconds['DICE-2016R'])}×"] for label, time in seconds.items()]
    rewrite_table(PAGE, ["The risk-free optimum", "Solver's time", "Over the first row"], rows)


def custom() -> None:
    sea = "custom={states: {sea: 0.1}, equations: {next_sea: sea + (0.5*temperature_atmosphere - sea)/30, "
    dust = "custom={controls: {dust: [0, 5]}, equations: {extra_forcing: -dust, "
    changes = {
        "B": [],
        "With its damages restated as a formula": [RESTATED_DAMAGES],
        "With one more state": [sea + "climate_damage: usual + 0.005*sea^2}}"],
        "With one more control": [dust + "climate_damage: usual + 0.008*dust^2}}"],
    }
    # In turns, because the differences are smaller than the drift in a machine's speed.
    rounds = [[solver_seconds("B", *overrides, repeats=3) for overrides in changes.values()] for _ in range(4)]
    seconds = dict(zip(changes, np.min(rounds, axis=0), strict=True))
    rows = [[label, duration(time), f"{time / seconds['B']:.2f}×"] for label, time in seconds.items()]
    rewrite_table(PAGE, ["Custom equations", "Solver's time", "Over the first row"], rows)


def events() -> None:
    """The five abrupt elements are the bundled ones, with each loss taken at once."""
    losses = "(1-0.15*atlantic) * (1-0.01*greenland) * (1-0.01*antarctic) * (1-0.05*amazon) * (1-0.1*el_nino)"
    states = "slowdown", "melt", "slide", "dieback", "shift"
    abrupt = [f"custom.{key}=null" for name in states for key in (f"states.{name}", f"equations.next_{name}")]
    abrupt += ["custom.equations.emissions=null", f"custom.equations.damage_fraction=1 - (1-usual) * {losses}"]
    restated = (
        "custom.events.collapse=0.0035 * max(0, temperature_atmosphere - 1)",
        "custom.equations.damage_fraction=1 - (1-usual) * (1 - 0.1*collapse)",
    )
    commands = {
        "`B`": ("B",),
        "`tipping`": ("tipping",),
        "The same, restated as an event": ("deterministic", *restated),
        "`warming-disasters`": ("warming-disasters",),
        "Five abrupt elements": ("tipping-cascade", *abrupt),
        "`tipping-cascade`, with a state for each": ("tipping-cascade",),
    }
    rounds = [[dice_solve(*command) for command in commands.values()] for _ in range(3)]
    best = dict(zip(commands, map(min, *rounds), strict=True))
    rows = [[label, *cells(one), f"{one.seconds / best['`B`'].seconds:.1f}×"] for label, one in best.items()]
    rewrite_table(PAGE, ["`dice solve`, with events", "Time", "Memory", "Over the first row"], rows)


def likely() -> None:
    """Each limit is one that all 200 worlds can meet."""
    hedges = {
        "`nordhaus-hedge`, below 5 °C": ("nordhaus-hedge", "limits.temperature_atmosphere=5"),
        "`likely-two-degrees-2023`, but below 4.5 °C": ("likely-two-degrees-2023", "limits.temperature_atmosphere=4.5"),
        "The same with 1,200 GtC, never learnt": (
            "likely-two-degrees-2023",
            "limits={temperature_atmosphere: null, carbon_atmosphere: 1200}",
            "uncertainty.learn_year=never",
        ),
    }
    rows = []
    for label, hedge in hedges.items():
        every, some = (
            dice_solve(*hedge, "uncertainty.sample.draws=200", f"limits.probability={p}").seconds
            for p in ("null", 0.67)
        )
        rows.append([label, duration(every), duration(some), f"{some / every:.1f}×"])
    rewrite_table(PAGE, ["A hedge over 200 worlds", "Held in all", "With 67%", "Ratio"], rows)


def agency() -> None:
    """Times the table of three gases, three rates and 61 years, from the files of draws on."""
    gases = "--gas", "CO2,CH4,N2O"
    rates = [word for rate in ("1.5%", "2%", "2.5%") for word in ("--near-term-rate", rate)]
    rows = []
    for count, overrides in ((1000, ()), (10_000, ()), (10_000, ("policy.savings=optimal",))):
        unit = min(dice_solve("B").seconds for _ in range(3))
        solving = dice_solve(write_worlds(count), *overrides)
        pricing = measure(
            DICE, "scc", "run", *gases, *rates, "--year", "2020-2080", "--last-year", 2300, "--jobs", THREADS
        )
        label = f"{count:,}, with savings as a hedge" if overrides else f"{count:,}"
        rows.append([label, *cells(solving), *cells(pricing), f"{(solving.seconds + pricing.seconds) / unit:.0f}×"])
    header = ["Worlds", "`dice solve`", "Memory", "`dice scc`", "Memory", "Both, over `dice solve B`"]
    rewrite_table(PAGE, header, rows)


def checked_out(commit: str) -> dict[str, str]:
    """Gives the environment in which an earlier commit runs."""
    shutil.rmtree("release", ignore_errors=True)
    Path("release").mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    subprocess.run(["tar", "-x", "-C", "release"], input=archive, check=True)
    compileall.compile_dir("release", quiet=1)
    return {"PYTHONPATH": str(Path("release").resolve())}


def tables(commit: str = RELEASE) -> None:
    """Times `dice show` on one series of a large table, in turns with an earlier commit. The best of three counts."""
    old = checked_out(commit)
    rows = []
    for label, file in large_tables():
        link = f"limits.emissions={{file: {file}, scenario: s7, variable: Emissions|CO2}}"
        show = partial(measure, DICE, "show", "deterministic", "--set", link)
        then, now = np.min([(show(**old)[:2], show()[:2]) for _ in range(3)], axis=0)
        rows.append(
            [label, duration(now[0]), f"{now[0] / then[0]:.2f}×", f"{now[1]:.0f} MB", f"{now[1] / then[1]:.2f}×"]
        )
    print_table(f"200,000 rows, against {commit}", ["", "Time", "Over then", "Memory", "Over then"], rows)


def against(commit: str = RELEASE) -> None:
    """Both versions run on the same libraries, in turns for up to three rounds or a minute. The best time counts."""
    old = checked_out(commit)

    def command(*arguments: str, **version: str) -> float:
        with chdir("release" if version else "."):  # each has its own outputs
            shutil.rmtree("outputs/nordhaus-uncertainty", ignore_errors=True)
            return measure(DICE, *arguments, **version).seconds

    def first_run(**version: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            return measure(DICE, "solve", "B", "--out", f"{empty}/run", NUMBA_CACHE_DIR=empty, **version).seconds

    on_dice_2023 = "B-2023", f"B-2023 --set {RESTATED_DAMAGES}", "optimal-2023 --set noise.productivity=0.04"
    solves = "B", "tipping", *on_dice_2023, *LONG_SOLVES, "nordhaus-hedge"
    lines = (
        *(f"solve {name} --force" for name in solves),
        "run A2 --force",
        "sweep nordhaus-uncertainty",
        "simulate B --paths 100000",
    )
    timers = {f"`dice {line.removesuffix(' --force')}`": partial(command, *line.split()) for line in lines} | {
        "A first `dice solve B`": first_run,
        "The direct optimum": partial(solver_seconds, *DIRECT, repeats=20),
        "B's solver": partial(solver_seconds, "B"),
        "A2's solver on the grid": partial(solver_seconds, "A2", *GRID, repeats=1),
    }
    rows = []
    for label, timer in timers.items():
        rounds = [(timer(**old), timer())]
        while len(rounds) < 3 and np.sum(rounds) < 60:
            rounds.append((timer(**old), timer()))
        then, now = np.min(rounds, axis=0)
        rows.append([label, duration(then), duration(now), f"{then / now:.1f}×"])
    print_table(f"Against {commit}", ["", "Then", "Now", "Speed-up"], rows)


def main() -> None:
    parts = {
        part.__name__: part
        for part in (methods, commands, threads, optimum, custom, events, likely, agency, tables, against)
    }
    print(f"{usable_cpus(THREADS)} of {os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    compileall.compile_dir(HERE.parent / "stochdice_cli", quiet=1)  # as an installation would
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        warm_up(["fitted", "grid"], ["linear", "cubic"])
        for part in sys.argv[1:] or parts:
            name, *arguments = part.split("=")
            parts[name](*arguments)


if __name__ == "__main__":
    main()
