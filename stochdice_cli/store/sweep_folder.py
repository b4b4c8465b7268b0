"""A sweep's folder. Each finished run is a small file of its own, so shards and restarts never write the same file."""

import csv
import filecmp
import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import OUTPUTS, replacing, write_text
from stochdice_cli.store.hdf5 import FORMAT_VERSION
from stochdice_cli.store.run import Run, candidate_folders


class Outcome(NamedTuple):
    results: dict[str, float]
    reason: str = ""  # why the run failed
    warnings: str = ""
    final: bool = True  # False if the machine failed and not the model, so that another try may work


class Layout(NamedTuple):
    """What a figure needs to know beside the table."""

    name: str
    gridded: list[str]
    sampled: list[str]
    dollar_years: list[int]


@dataclass(frozen=True)
class SweepFolder:
    folder: Path

    @property
    def results_file(self) -> Path:
        return self.folder / "results.csv"

    @property
    def figures(self) -> Figures:
        return Figures(self.folder / "figures")

    @property
    def started(self) -> bool:
        return any(os.path.exists(self.folder / name) for name in (".rows", "sweep.json"))  # noqa: PTH110

    def run(self, row: int) -> Run:
        return Run(self.folder / "runs" / str(row))

    def outcome(self, fingerprint: str) -> Outcome | None:
        try:
            return Outcome(**json.loads((self.folder / ".rows" / f"{fingerprint}.json").read_bytes()))
        except (OSError, ValueError, TypeError):  # missing or damaged: run it again
            return None

    def record(self, fingerprint: str, outcome: Outcome) -> None:
        write_text(self.folder / ".rows" / f"{fingerprint}.json", json.dumps(outcome._asdict()))

    def write_results(self, layout: Layout, rows: Iterable[Sequence[object]]) -> None:
        def describe_new_table() -> None:
            if not (self.results_file.exists() and filecmp.cmp(temporary, self.results_file, shallow=False)):
                self.figures.clear()
            write_text(self.folder / "sweep.json", json.dumps({"format_version": FORMAT_VERSION, **layout._asdict()}))

        with (
            replacing(self.results_file, describe_new_table) as temporary,
            temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream,
        ):
            csv.writer(stream, lineterminator="\n").writerows(rows)

    def refuse_other_contents(self) -> None:
        if Run(self.folder).solved:
            raise InputError(f"{self.folder} holds a single run. Give the sweep another name, or use --out.")
        with suppress(OSError, ValueError, KeyError, TypeError):
            if json.loads((self.folder / "sweep.json").read_bytes())["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.folder} has a newer format than this dice reads. Upgrade dice to use it.")

    def read_results(self) -> tuple[Layout, list[dict[str, Any]]]:
        self.refuse_other_contents()
        try:
            stored = json.loads((self.folder / "sweep.json").read_bytes())
            del stored["format_version"]
            with self.results_file.open(encoding="utf-8-sig", newline="") as stream:
                layout, rows = Layout(**stored), list(csv.DictReader(stream))
            if all(row.get(key) is not None for row in rows for key in (*layout.gridded, *layout.sampled, "warnings")):
                return layout, rows
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            pass
        raise InputError(f"{self.results_file} is missing or damaged. Run `dice sweep` again to complete it.")


def find_sweep(name: str) -> SweepFolder | None:
    for folder in candidate_folders(name):
        if Run(folder).solved:
            break
        if SweepFolder(folder).started:
            return SweepFolder(folder)
    return None


def sweeps_on_disk() -> list[SweepFolder]:
    return [sweep for sweep in map(SweepFolder, sorted(OUTPUTS.glob("*/"))) if sweep.started]
