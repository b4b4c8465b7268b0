"""A whole sweep, or a part of one, from its file to its table."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochdice_cli.batch.idle import idle_by_design, idle_by_results, refuse_unlike_steps
from stochdice_cli.batch.runner import Runner
from stochdice_cli.batch.sweep_file import load_sweep
from stochdice_cli.errors import InputError
from stochdice_cli.machine import size_text
from stochdice_cli.methods.base import Progress
from stochdice_cli.model.money import Money
from stochdice_cli.notices import inform, warn
from stochdice_cli.presentation.sweeps.analysis import distributions, sensitivity_rows
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.tables.csv_files import rows_csv, table_csv
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.store.files import require_disk, write_text
from stochdice_cli.store.finding import folder_for
from stochdice_cli.store.provenance import Step
from stochdice_cli.store.source import Source, forget_source
from stochdice_cli.store.sweep_folder import SweepFolder


class SweepJob:
    """The work of a sweep, or of a shard or row of it. Making one validates the sweep, and writes nothing."""

    def __init__(
        self, source: str | Mapping[str, Any], out: Path | None, shard: str | None = None, row: int | None = None
    ) -> None:
        self.sweep, self._source, self._row = load_sweep(source), source, row
        self.folder = SweepFolder(folder_for(self.sweep.name, out))
        self.folder.refuse_other_contents()
        self._runner = Runner(self.sweep, self.folder, keep_files=self.sweep.keep_runs or row is not None)
        self._rows, self._lock = _chosen_rows(self.sweep.rows, shard, row)
        self._idle = idle_by_design(self.sweep)
        refuse_unlike_steps(self.sweep)
        warn(*self._idle.values())

    def outlook(self) -> str:
        missing = self._missing()
        needed = size_text(self._runner.disk_bytes(missing))
        return f"{self._plan(missing)}. Expected disk use in {self.folder.folder}: {needed}."

    def run(self, jobs: int, scheduler: str | None, progress: Progress, *, owns_process: bool = False) -> int:
        """Runs the missing rows, and returns how many are left to other jobs. With none, the table is written."""
        folder, step = self.folder.folder, Step("sweep")
        with self._runner.claimed_folder(self._lock):
            Source(self._source).record(folder) if isinstance(self._source, str) else forget_source(folder)
            missing, remedy = self._missing(), "Or set keep_runs to no." if self.sweep.keep_runs else ""
            require_disk(folder, self._runner.disk_bytes(missing), "This sweep", remedy)
            inform(f"{self._plan(missing)}.")
            try:
                self._runner.run(missing, jobs, scheduler, progress, owns_process)
            finally:  # the rows of a sweep that was stopped count too
                if missing:
                    self.folder.record_step(step, jobs)
            unfinished = self._runner.write_table()
            if self._runner.layout.sampled and not unfinished:
                self._write_sensitivity()
            warn(*self._warnings())
        return unfinished

    def write_converted(self, money: Money) -> Path:
        """Writes a copy of the finished table in other money."""
        rows = SweepResults.read(self.folder).in_money(money).rows
        write_text(self.folder.converted_file(money), rows_csv([list(rows[0]), *(list(row.values()) for row in rows)]))
        return self.folder.converted_file(money)

    def _write_sensitivity(self) -> None:
        sweep = SweepResults.read(self.folder).comparable()
        if rows := [row for part in distributions(sweep) for row in sensitivity_rows(sweep, *part)]:
            write_text(
                self.folder.sensitivity_file, table_csv(Table(row | {"failed_runs": sweep.failed} for row in rows))
            )

    def _warnings(self) -> list[str]:
        """Gives the warnings that only the results can reveal."""
        outcomes = list(map(self._runner.outcome, self.sweep.rows))
        idle = idle_by_results(self.sweep, [one.results for one in outcomes if one]) if all(outcomes) else {}
        found = [text for key, text in idle.items() if key not in self._idle]
        if warned := {row: one.warnings for row in self._rows if (one := self._runner.outcome(row)) and one.warnings}:
            count, first = f"{len(warned):,} of {len(self._rows):,}", min(warned)
            found.append(
                f"{count} runs have warnings: see the last column of results.csv. Row {first}: {warned[first]}"
            )
        return [*found, *(SweepResults.read(self.folder).cautions() if all(outcomes) else ())]

    def failure(self) -> str | None:
        failed = {row: one.reason for row in self._rows if (one := self._runner.outcome(row)) and one.reason}
        if not failed:
            return None
        count, first = f"{len(failed):,} of {len(self._rows):,}", min(failed)
        return f"{count} runs failed; results.csv gives each reason. Row {first}: {failed[first]}"

    def _missing(self) -> list[int]:
        return [row for row in self._rows if row == self._row or not self._runner.is_done(row)]

    def _plan(self, missing: list[int]) -> str:
        count = len(self._rows)
        return f"{self.sweep.name}: {count:,} runs, {count - len(missing):,} up to date and {len(missing):,} to do"


def _chosen_rows(rows: range, shard: str | None, row: int | None) -> tuple[range, str]:
    """Gives the rows that a shard or a row's number selects, and the name of the lock that guards them."""
    if row is not None:
        if shard or row not in rows:
            raise InputError(f"--row {row}: give a row from 1 to {len(rows)}, and no --shard.")
        return rows[row - 1 : row], f".lock-row-{row}"
    if shard is None:
        return rows, ".lock"
    parts = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", shard)
    if not parts or not 1 <= int(parts[1]) <= int(parts[2]):
        raise InputError(f"--shard {shard}: expected I/N with I from 1 to N, as in --shard 1/4.")
    index, count = map(int, parts.groups())
    return rows[index - 1 :: count], f".lock-{index}-of-{count}"
