"""From a name on the command line to a run or a sweep on the disk."""

import os
from contextlib import suppress
from pathlib import Path

from stochdice_cli.errors import DiceError, InputError
from stochdice_cli.machine import as_typed, file_system_name
from stochdice_cli.notices import warn
from stochdice_cli.scenario.bundled import SUFFIXES
from stochdice_cli.scenario.words import did_you_mean
from stochdice_cli.store.calibration_folder import CalibrationFolder
from stochdice_cli.store.files import OUTPUTS, folder_name, write_text
from stochdice_cli.store.run import Run
from stochdice_cli.store.source import recorded
from stochdice_cli.store.sweep_folder import SweepFolder

_LAST_SOLVED = OUTPUTS / ".last-solved"
_OWN_FILES = ("solution.h5", "simulation.h5", "summary.csv", "results.csv", "means.h5")


def folder_for(name: str, out: Path | None) -> Path:
    """Where the results of that name go."""
    folder = out or OUTPUTS / folder_name(name)
    with suppress(OSError):
        for other in folder.parent.iterdir():
            if other.name != folder.name and other.name.casefold() == folder.name.casefold() and other.is_dir():
                warn(f"{folder} and {other} are one folder on macOS and Windows. Give one another name.")
    return folder


def find_results(name: str) -> Run | SweepFolder | None:
    for folder in _candidates(name):
        if Run(folder).solved:
            return Run(folder)
        if SweepFolder(folder).started:
            return SweepFolder(folder)
    return None


def find_run(name: str) -> Run:
    """A solved run, from its folder or its name."""
    if isinstance(found := find_results(name), Run):
        return found
    if found:
        raise InputError(
            f"{found.folder} is a sweep, and this takes one run. The sweep's table is {found.results_file}. "
            f"`dice sweep FILE --row N` keeps a row as the run {found.folder / 'runs' / 'N'}."
        )
    if found_values := next((one for one in map(CalibrationFolder, _candidates(name)) if one.started), None):
        raise InputError(
            f"{found_values.folder} holds a calibration, and this takes a run. "
            f"Run its scenario first: `dice run {as_typed(found_values.scenario_file)}`."
        )
    if run := next((run for run in map(Run, _candidates(name)) if run.unfinished), None):
        raise InputError(f"The solve in {run.folder} has not finished. Run the same `dice solve` again to resume it.")
    if Path(name).suffix.lower() in SUFFIXES and os.path.isfile(name):  # noqa: PTH113 (pathlib's raises for odd names)
        raise InputError(f"{name} is a file of settings, and this takes its results. {_results_of(Path(name))}")
    names = [str(run.folder.relative_to(OUTPUTS)) for run in runs_on_disk() if run.solved]
    raise InputError(
        f"No solved run in {name} or under {OUTPUTS}/.{did_you_mean(name, names)} "
        "Run `dice solve SCENARIO` first, or see `dice list`."
    )


def is_result_file(path: Path) -> bool:
    real = Path(os.path.realpath(path))
    return real.name in _OWN_FILES and real.exists() and (Run(real.parent).solved or SweepFolder(real.parent).started)


def remember(run: Run) -> None:
    """Makes this the run that commands use when they are given none."""
    with suppress(DiceError):  # a run that is elsewhere needs no writable `outputs`
        write_text(_LAST_SOLVED, str(run.folder))


def last_run() -> Run:
    with suppress(OSError, ValueError):
        if (run := Run(Path(file_system_name(_LAST_SOLVED.read_text(encoding="utf-8"))))).solved:
            return run
    if solved := [run for run in runs_on_disk() if run.solved]:
        return max(solved, key=lambda run: run.solution_file.stat().st_mtime)
    raise InputError("Nothing has been solved here yet. Run `dice solve SCENARIO` first, as in `dice solve A2`.")


def runs_on_disk() -> list[Run]:
    folders = sorted(folder for pattern in ("*/", "*/*/") for folder in OUTPUTS.glob(pattern))
    return [run for run in map(Run, folders) if run.solved or run.unfinished]


def sweeps_on_disk() -> list[SweepFolder]:
    return [sweep for sweep in map(SweepFolder, sorted(OUTPUTS.glob("*/"))) if sweep.started]


def _candidates(name: str) -> tuple[Path, ...]:
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (pathlib's raises for an unknown user)
    return path.parent if path.name in _OWN_FILES else path, OUTPUTS / name, OUTPUTS / folder_name(name)


def _results_of(file: Path) -> str:
    for folder in sorted(OUTPUTS.glob("*/")):
        source = recorded(folder)
        if folder.name == file.stem or (source and Path(source.file).stem == file.stem):
            return f"Name their folder: {as_typed(folder)}."
    return f"There are none yet: run `dice run {as_typed(file)}`, or `dice sweep` if it is a sweep."
