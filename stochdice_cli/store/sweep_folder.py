"""A sweep's folder. Each finished run is a small file of its own, so shards and restarts never write the same file."""

import csv
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from stochdice_cli.errors import InputError
from stochdice_cli.model.money import Money
from stochdice_cli.store import provenance
from stochdice_cli.store.aside import kept_folders, link, set_aside
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import locked, replacing, unfinished_name, write_text, writing
from stochdice_cli.store.hdf5 import FORMAT_VERSION
from stochdice_cli.store.run import Run

# Shards start together, and one of them prepares the folder for all.
_PREPARING, _PREPARING_SECONDS = ".lock-prepare", 600
DOLLAR_YEAR = "dollar_year"  # a column of the table


class RowResult(NamedTuple):
    results: dict[str, float]
    reason: str = ""  # why the run failed
    warnings: str = ""
    final: bool = True  # False if the machine failed and not the model, so that another try may work
    means: dict[str, Any] | None = None  # see `sweep_means.packed`
    errors: dict[str, Any] | None = None  # the same for their sampling errors, if they have any


class Layout(NamedTuple):
    """What a figure needs to know beside the table."""

    name: str
    gridded: list[str]
    sampled: list[str]
    dollar_years: list[int]
    id: str = ""  # equal for sweeps with equal tables
    reported: Sequence[str] = ()  # further columns
    custom: dict[str, list[str]] | None = None  # the label and the unit of each custom variable
    listed: bool | None = None  # the sampled keys come from a table, and need not be independent


@dataclass(frozen=True)
class SweepFolder:
    folder: Path

    @property
    def results_file(self) -> Path:
        return self.folder / "results.csv"

    def converted_file(self, money: Money) -> Path:
        """The same table in other money."""
        return self.folder / f"results{money.suffix}.csv"

    @property
    def means_file(self) -> Path:
        return self.folder / "means.h5"

    @property
    def sensitivity_file(self) -> Path:
        return self.folder / "sensitivity.csv"

    @property
    def definition_file(self) -> Path:
        return self.folder / "definition.yaml"

    @property
    def figures(self) -> Figures:
        return Figures(self.folder / "figures")

    @property
    def started(self) -> bool:
        return any(os.path.exists(self.folder / name) for name in (".rows", "sweep.json"))  # noqa: PTH110

    def run(self, row: int) -> Run:
        return Run(self.folder / "runs" / str(row))

    def outcome(self, key: str) -> RowResult | None:
        try:
            return RowResult(**json.loads((self.folder / ".rows" / f"{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError):  # missing or damaged: run it again
            return None

    def record(self, key: str, outcome: RowResult) -> None:
        """Writes a row's outcome, without waiting for the disk.

        A file that a power cut damages does not parse, and its row runs again.
        """
        rows = self.folder / ".rows"
        with writing(rows):
            rows.mkdir(exist_ok=True)
            (temporary := unfinished_name(rows)).write_text(json.dumps(outcome._asdict()), encoding="utf-8")
            temporary.replace(rows / f"{key}.json")

    @contextmanager
    def claimed(
        self, lock: str, layout: Layout, definition: str, keys: Collection[str], is_current: Callable[[int], bool]
    ) -> Iterator[None]:
        """Takes a lock, and only then makes this the folder of a sweep with these rows."""
        with ExitStack() as held:
            with locked(self.folder, _PREPARING, _PREPARING_SECONDS):
                held.enter_context(locked(self.folder, lock))
                if self.layout() != layout:
                    self._refuse_if_busy(lock)
                    stated = {key: value for key, value in layout._asdict().items() if value is not None}
                    with self._room_for_sweep(keys, is_current):
                        write_text(self._layout_file, json.dumps({"format_version": FORMAT_VERSION, **stated}))
                write_text(self.definition_file, definition)
            yield

    def layout(self) -> Layout | None:
        try:
            stored = json.loads(self._layout_file.read_bytes())
            if stored.pop("format_version") > FORMAT_VERSION:
                raise InputError(f"{self.folder} has a newer format than this dice reads. Upgrade dice to use it.")
            return Layout(**stored)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def definition(self) -> Any:
        """The plain data of `definition.yaml`, or None if that cannot be read."""
        try:
            return yaml.safe_load(self.definition_file.read_bytes())
        except (OSError, yaml.YAMLError):
            return None

    def write_results(self, rows: Iterable[Sequence[object]], write_means: Callable[[Path], None]) -> None:
        @contextmanager
        def making_room() -> Iterator[None]:
            # A row that failed has now succeeded, or the user has edited the table.
            has_changed = self.results_file.exists() and self.results_file.read_bytes() != temporary.read_bytes()
            with self._set_aside([]) if has_changed else nullcontext():
                write_means(self.means_file)
                yield

        with (
            replacing(self.results_file, making_room) as temporary,
            temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream,
        ):
            csv.writer(stream, lineterminator="\n").writerows(rows)

    def record_step(self, step: provenance.Step, jobs: int) -> None:
        """Adds a command to the provenance. Rows outlast the command that ran them, so all commands stay on record."""
        with locked(self.folder, _PREPARING, _PREPARING_SECONDS):
            step.record(self.folder, jobs, adds_to_earlier=True)

    def refuse_other_contents(self) -> None:
        if Run(self.folder).solved:
            raise InputError(f"{self.folder} holds a single run. Give the sweep another name, or use --out.")
        self.layout()

    def read_results(self) -> tuple[Layout, list[dict[str, Any]]]:
        with (
            suppress(OSError, ValueError, csv.Error),
            self.results_file.open(encoding="utf-8-sig", newline="") as stream,
        ):
            layout, rows = self.layout(), list(csv.DictReader(stream))
            needed = (*layout.gridded, *layout.sampled, *layout.reported, "status", "warnings") if layout else ()
            if layout and all(row.get(key) is not None for row in rows for key in needed):
                return layout, rows
        raise InputError(f"{self.results_file} is missing or damaged. Run `dice sweep` again to complete it.")

    @property
    def _layout_file(self) -> Path:
        return self.folder / "sweep.json"

    def _refuse_if_busy(self, own_lock: str) -> None:
        """Raises if shards of another sweep are at work here. They hold other locks than ours."""
        for name in {file.name for file in self.folder.glob(".lock*")} - {own_lock, _PREPARING}:
            with locked(self.folder, name):
                pass

    def _room_for_sweep(self, keys: Collection[str], is_current: Callable[[int], bool]) -> AbstractContextManager[None]:
        """Moves aside whatever belongs to another sweep."""
        self._take_back(keys)
        numbered = (run for run in self.folder.glob("runs/*/") if run.name.isdecimal())
        stale = [file for file in self.folder.glob(".rows/*.json") if file.stem not in keys]
        stale += [file for run in numbered if not is_current(int(run.name)) for file in run.rglob("*")]
        return self._set_aside(stale) if stale or self.results_file.exists() else nullcontext()

    def _set_aside(self, stale: list[Path]) -> AbstractContextManager[None]:
        converted = *self.folder.glob("results-usd-*.csv"), self.converted_file(Money(per_carbon=True))
        moved = self.results_file, *converted, self.means_file, self.sensitivity_file, *self.figures.files, *stale
        copied = self._layout_file, self.definition_file, self.folder / provenance.FILE_NAME
        return set_aside(self.folder, "sweep", "The earlier sweep", moved, copied)

    def _take_back(self, keys: Collection[str]) -> None:
        """Brings back the rows that an earlier sweep finished, so that they need not run again."""
        for kept in kept_folders(self.folder, "sweep"):
            for file in kept.glob(".rows/*.json"):
                if file.stem in keys and not (own := self.folder / ".rows" / file.name).exists():
                    link(file, own)
