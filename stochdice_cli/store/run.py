"""A run's folder: what it holds, and the order of writing that keeps its files consistent with each other."""

import os
import shlex
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from stochdice_cli.errors import DiceError, InputError
from stochdice_cli.results import Simulation, Solution, Summary
from stochdice_cli.scenario.words import did_you_mean
from stochdice_cli.store.checkpoints import Checkpoints
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import OUTPUTS, folder_name, locked, remove_unfinished, replacing, write_text
from stochdice_cli.store.hdf5 import Damaged, open_file
from stochdice_cli.store.simulation_file import read_summary, write_simulation
from stochdice_cli.store.solution_file import open_solution, write_solution

_LAST_SOLVED = OUTPUTS / ".last-solved"


@dataclass(frozen=True)
class Run:
    folder: Path

    @property
    def solution_file(self) -> Path:
        return self.folder / "solution.h5"

    @property
    def simulation_file(self) -> Path:
        return self.folder / "simulation.h5"

    @property
    def summary_file(self) -> Path:
        return self.folder / "summary.csv"

    @property
    def figures(self) -> Figures:
        return Figures(self.folder / "figures")

    @property
    def argument(self) -> str:
        """The folder as it would be typed in a shell."""
        return shlex.quote(str(self.folder))

    @property
    def solved(self) -> bool:
        return os.path.isfile(self.solution_file)  # noqa: PTH113 (pathlib's raises for odd names)

    @property
    def unfinished(self) -> bool:
        return os.path.isdir(self.folder / ".checkpoints")  # noqa: PTH112

    def checkpoints(self, fingerprint: str) -> Checkpoints:
        return Checkpoints(self.folder / ".checkpoints", fingerprint)

    @contextmanager
    def locked(self) -> Iterator[None]:
        with locked(self.folder):
            remove_unfinished(self.folder)
            yield

    def solution(self) -> AbstractContextManager[Solution]:
        return open_solution(self.solution_file)

    def summary(self) -> Summary:
        """The simulation's summary, provided that it came from the solution beside it."""
        if not self.simulation_file.exists():
            raise InputError(f"{self.folder} is solved but not simulated. Run `dice simulate {self.argument}` first.")
        with self.solution() as solution:
            summary = read_summary(self.simulation_file)
        if summary.solution_id != solution.id:
            raise InputError(
                f"{self.simulation_file} comes from another solution than the one beside it. "
                f"Run `dice simulate {self.argument}` again."
            )
        return summary

    def save_solution(self, solution: Solution, *, keep_simulation: bool = False) -> None:
        """What came from the old solution goes only once the new one is safely written."""

        def remove_outdated() -> None:
            if not keep_simulation:
                self._remove_reports()
                self.simulation_file.unlink(missing_ok=True)

        write_solution(self.solution_file, solution, remove_outdated)

    def save_simulation(self, simulation: Simulation, summary_csv: str) -> None:
        with replacing(self.summary_file) as temporary:
            temporary.write_text(summary_csv, encoding="utf-8", newline="")
            write_simulation(self.simulation_file, simulation, self._remove_reports)

    def refuse_newer_simulation(self) -> None:
        """A damaged simulation can be made again, but one from a later version of dice cannot."""
        if self.simulation_file.exists():
            with suppress(Damaged):
                open_file(self.simulation_file, "simulation").close()

    def remember(self) -> None:
        """Make this the run that commands use when they are given none."""
        with suppress(DiceError):  # a run that is elsewhere needs no writable `outputs`
            write_text(_LAST_SOLVED, str(self.folder))

    def _remove_reports(self) -> None:
        self.figures.clear()
        self.summary_file.unlink(missing_ok=True)


def candidate_folders(name: str) -> tuple[Path, ...]:
    return Path(name), OUTPUTS / name, OUTPUTS / folder_name(name)


def find_run(name: str) -> Run:
    """A solved run, from its folder or its name."""
    candidates = [Run(folder) for folder in candidate_folders(name)]
    if run := next((run for run in candidates if run.solved), None):
        return run
    if run := next((run for run in candidates if run.unfinished), None):
        raise InputError(f"The solve in {run.folder} has not finished. Run the same `dice solve` again to resume it.")
    names = [str(run.folder.relative_to(OUTPUTS)) for run in runs_on_disk() if run.solved]
    raise InputError(
        f"No solved run in {name} or under {OUTPUTS}/.{did_you_mean(name, names)} "
        "Run `dice solve SCENARIO` first, or see `dice list`."
    )


def last_run() -> Run:
    with suppress(OSError, ValueError):
        if (run := Run(Path(_LAST_SOLVED.read_text(encoding="utf-8")))).solved:
            return run
    if solved := [run for run in runs_on_disk() if run.solved]:
        return max(solved, key=lambda run: run.solution_file.stat().st_mtime)
    raise InputError("Nothing has been solved here yet. Run `dice solve SCENARIO` first, as in `dice solve A2`.")


def runs_on_disk() -> list[Run]:
    folders = sorted(folder for pattern in ("*/", "*/*/") for folder in OUTPUTS.glob(pattern))
    return [run for run in map(Run, folders) if run.solved or run.unfinished]
