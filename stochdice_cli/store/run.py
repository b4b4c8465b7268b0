"""A run's folder: what it holds, and the order of writing that keeps its files consistent with each other."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.machine import as_typed
from stochdice_cli.notices import muted, warn
from stochdice_cli.results import STATED_ERRORS, Simulation, Solution, Summary
from stochdice_cli.simulation.blocks import NewTable
from stochdice_cli.store import provenance, upgrade
from stochdice_cli.store.aside import set_aside
from stochdice_cli.store.checkpoints import Checkpoints
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import folder_name, locked, remove_unfinished, replacing, writing
from stochdice_cli.store.hdf5 import Damaged, open_file
from stochdice_cli.store.simulation_file import read_summary, with_paths, write_simulation
from stochdice_cli.store.solution_file import open_solution, write_solution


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
    def solution_figures(self) -> Figures:
        """The figures that need no simulation, and so stay true when that is replaced."""
        return Figures(self.folder / "figures", ".drawn-from-solution")

    @property
    def argument(self) -> str:
        """The folder as it would be typed in a shell."""
        return as_typed(self.folder)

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
            remove_unfinished(self.folder / "replaced")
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
        # The solution's description may be newer, and so may its truth and its kind of sampling.
        scenario = solution.scenario.with_sampling_of(summary.scenario)
        scenario = scenario.model_copy(update={"truth": summary.scenario.truth})
        if scenario.truth != solution.scenario.truth:
            warn(f"{self.folder} was simulated under an earlier truth. Run `dice simulate {self.argument}` again.")
        # Under a truth the planner may have been fitted again, and then the errors are not the solution's.
        if summary.estimated_error not in (None, solution.estimated_error):
            return replace(summary, scenario=scenario)
        return replace(
            summary,
            scenario=scenario,
            error_of_means_by_year=solution.arrays.get("error_of_means_by_year"),
            error_of_bands_by_year=solution.arrays.get("error_of_bands_by_year"),
            **{name: getattr(solution, name) for name in STATED_ERRORS},
        )

    def simulation(self) -> Simulation:
        """Opens the simulation, whose paths are read when they are asked for."""
        simulation = with_paths(self.summary(), self.simulation_file)
        warn(*upgrade.simulation_warnings(simulation, self.folder))
        return simulation

    def save_solution(self, solution: Solution) -> None:
        """Writes the solution. Another run in the folder goes aside, but only once the new one is safely written."""
        write_solution(self.solution_file, solution, lambda: self._room_for_solution(solution))

    def save_simulation(
        self, simulate: Callable[[NewTable], Simulation], as_csv: Callable[[Summary], str]
    ) -> Simulation:
        """Writes a simulation. A different one goes aside once that is safe, and an equal one keeps its figures."""

        def making_room(simulation: Simulation) -> AbstractContextManager[None]:
            with writing(self.summary_file):
                temporary.write_text(as_csv(simulation), encoding="utf-8", newline="")
            return self._room_for_simulation(simulation)

        with replacing(self.summary_file) as temporary:
            return write_simulation(self.simulation_file, simulate, making_room)

    def refuse_newer_simulation(self) -> None:
        """Raises if the simulation comes from a later version of dice.

        Unlike a damaged one, it cannot be made again.
        """
        if self.simulation_file.exists():
            with suppress(Damaged), open_file(self.simulation_file, "simulation"):
                pass

    def _why_replaced(self, new: Solution) -> str:
        try:
            with self.solution() as old:
                if old.id == new.id:
                    return ""
                is_same = old.scenario.canonical_text() == new.scenario.canonical_text()
                return "dice has changed" if is_same else "The scenario has changed"
        except InputError:
            return "Its solution cannot be read"

    def _room_for_solution(self, new: Solution) -> AbstractContextManager[None]:
        reason = self._why_replaced(new) if self.solved else ""
        if not reason:
            return nullcontext()
        moved = *self._simulated_files(), *self.solution_figures.files, self.folder / provenance.FILE_NAME
        return set_aside(self.folder, "run", f"{reason}, so the earlier run", moved, [self.solution_file])

    def _room_for_simulation(self, new: Simulation) -> AbstractContextManager[None]:
        moved = self._simulated_files()
        if not any(map(Path.exists, moved)):
            return nullcontext()
        subject = "The earlier simulation"
        with suppress(InputError), muted():
            earlier = self.summary()
            if earlier.scenario.truth != new.scenario.truth:  # a pulse does its damage in the truth
                moved += self.solution_figures.files
            elif _equal(earlier, new):
                return nullcontext()
            subject += f" ({earlier.path_count:,} paths, seed {earlier.seed})"
        copied = self.solution_file, self.folder / provenance.FILE_NAME
        return set_aside(self.folder, "simulation", subject, moved, copied)

    def _simulated_files(self) -> list[Path]:
        drawn = (file for figures in self._all_figures() for file in figures.files)
        return [*drawn, self.summary_file, self.simulation_file]

    def _all_figures(self) -> list[Figures]:
        """Finds the run's own figures, and those that compare it with other runs."""
        home = self.folder.resolve()
        joint = (one for one in (home.parent / "figures").glob("*+*/") if f"+{home.name}+" in f"+{one.name}+")
        return [self.figures, *map(Figures, joint)]


def joint_figures(runs: list[Run]) -> Figures:
    name = folder_name("+".join(run.folder.resolve().name for run in runs))
    return Figures(runs[0].folder.resolve().parent / "figures" / name)


def _equal(one: Summary, other: Summary) -> bool:
    same_kind = (one.path_count, one.seed, list(one.statistics)) == (
        other.path_count,
        other.seed,
        list(other.statistics),
    )
    return same_kind and all(
        np.allclose(values, other.statistics[name][key], rtol=1e-6, atol=1e-9, equal_nan=True)
        for name, statistics in one.statistics.items()
        for key, values in statistics.items()
    )
