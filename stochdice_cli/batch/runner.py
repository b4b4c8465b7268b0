"""Runs the rows of a sweep that are missing, and gathers all rows into one table."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path

import yaml

from stochdice_cli.batch.backends import Backend, Died, local_backend
from stochdice_cli.batch.heartbeat import heartbeat
from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.batch.task import Finished, Task
from stochdice_cli.engine.identity import digest
from stochdice_cli.errors import DiceError, InputError
from stochdice_cli.machine import usable_memory
from stochdice_cli.methods.base import Progress
from stochdice_cli.methods.size import peak_bytes, require_memory_to_solve, simulation_bytes, solve_size
from stochdice_cli.model.catalogue import custom_variables, event_variables, variables_of
from stochdice_cli.notices import warn
from stochdice_cli.presentation.headlines import ERROR, HEADLINES, is_market_rate, loss_reference, variable_and_year
from stochdice_cli.presentation.labels import as_text
from stochdice_cli.presentation.tables.csv_files import summary_csv
from stochdice_cli.results import fingerprint
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store.sweep_folder import DOLLAR_YEAR, Layout, RowResult, SweepFolder
from stochdice_cli.store.sweep_means import unpacked, write_means

# A row's own file takes whole blocks of the disk. Its means stand there as text, and once more in means.h5.
_BYTES_PER_ROW, _BYTES_PER_YEAR = 3000, 600
_SMALL_FILES_BYTES = 300_000
_BATCH = 16


@dataclass(frozen=True)
class Runner:
    sweep: Sweep
    folder: SweepFolder
    keep_files: bool
    _outcomes: dict[int, RowResult] = field(default_factory=dict)

    @cached_property
    def keys(self) -> dict[int, str]:
        scenarios = ((row, self.sweep.scenario(row)) for row in self.sweep.rows)
        return {
            row: digest(fingerprint(one), repr(one.simulation), repr(one.truth), *self._rates_of(one))
            for row, one in scenarios
        }

    @cached_property
    def layout(self) -> Layout:
        sweep = self.sweep
        dollar_years = sorted({sweep.scenario(row).parameters.dollar_year for row in sweep.rows})
        identity = digest(*sweep.keys, *sweep.reported, *self.keys.values())
        customs = {sweep.scenario(row).custom: sweep.scenario(row) for row in sweep.rows}.values()
        each = (custom_variables(scenario) | event_variables(scenario) for scenario in customs)
        own = {name: [one.label, str(one.unit_template)] for variables in each for name, one in variables.items()}
        # A table's columns of text only label its rows.
        columns = zip(*map(sweep.swept_values, sweep.rows[: len(sweep.listed)]), strict=True)
        values = dict(zip(sweep.keys, columns, strict=False))
        drawn = [
            key for key in sweep.drawn_keys if all(isinstance(one, int | float | None) for one in values.get(key, ()))
        ]
        gridded = list(sweep.grid) if drawn else sweep.keys
        if sweep.has_checks:
            gridded = [*sweep.grid, "name"]
            drawn = []
        extras = own or None, bool(sweep.listed) or None
        return Layout(sweep.name, gridded, drawn, dollar_years, identity, list(sweep.reported), *extras)

    def outcome(self, row: int) -> RowResult | None:
        """Gives a finished row's result, with the columns that the sweep reports in place of its mean paths."""
        if row not in self._outcomes and (stored := self.folder.outcome(self.keys[row])):
            self._remember(row, stored)
        return self._outcomes.get(row)

    def is_done(self, row: int) -> bool:
        if (outcome := self.outcome(row)) is None or not outcome.final:
            return False
        return bool(outcome.reason) or not self.keep_files or self.has_files(row)

    def has_files(self, row: int) -> bool:
        if row in self.keys:
            with suppress(InputError):
                stored, wanted = self.folder.run(row).summary(), self.sweep.scenario(row)
                return stored.solution_id == fingerprint(wanted) and stored.scenario.same_as(wanted)
        return False

    def claimed_folder(self, lock: str) -> AbstractContextManager[None]:
        return self.folder.claimed(lock, self.layout, self.sweep.definition(), set(self.keys.values()), self.has_files)

    def disk_bytes(self, rows: Sequence[int]) -> int:
        kept = map(self.sweep.scenario, rows if self.keep_files else ())
        files = (
            solve_size(s).stored_bytes + simulation_bytes(s, s.simulation.paths) + _SMALL_FILES_BYTES for s in kept
        )
        return len(rows) * (_BYTES_PER_ROW + _BYTES_PER_YEAR * self.sweep.scenario(1).reported_periods) + sum(files)

    def run(
        self, rows: Sequence[int], jobs: int, scheduler: str | None, progress: Progress, owns_process: bool
    ) -> None:
        if not rows:
            return
        processes, batch = (1, 1) if scheduler else self._prepare_processes(rows, jobs)
        threads = 1 if scheduler else jobs // processes
        waiting = dict.fromkeys(rows)

        def tasks(some: Iterable[int]) -> Iterator[Task]:
            for row in some:
                scenario = self.sweep.scenario(row)
                yield Task(row, scenario, self.keys[row], self.keep_files, threads, self._rates_of(scenario))

        def awaited() -> str:
            first = ", ".join(map(str, islice(waiting.copy(), 5)))
            return f"{len(waiting):,} runs on {scheduler or 'this machine'}, starting with row {first}"

        def record(finished: Finished) -> None:
            self._save(finished)
            del waiting[finished.task.row]
            sign_of_life()
            progress("Running the sweep", len(rows) - len(waiting), len(rows))

        backend = _cluster(scheduler) if scheduler else local_backend(processes, batch, owns_process)
        with backend as execute, heartbeat(awaited) as sign_of_life:
            for result in execute(tasks(rows)):
                if isinstance(result, Died):
                    warn(f"A run was cut short, and will be tried again alone. {result.reason}")
                else:
                    record(result)
            # Alone, only the run that kills its worker fails.
            for row in list(waiting):
                for result in execute(tasks([row])):
                    if isinstance(result, Died):
                        result = Finished(result.task, RowResult({}, result.reason, final=False))
                    record(result)

    def write_table(self) -> int:
        """Writes results.csv if every row has finished, and otherwise gives the number that have not."""
        if self.folder.layout() != self.layout:
            raise DiceError(f"Another sweep has taken over {self.folder.folder}. Give each its own name, or use --out.")
        outcomes = [outcome for row in self.sweep.rows if (outcome := self.outcome(row))]
        if not (missing := self.sweep.count - len(outcomes)):
            self.folder.write_results(self._table(outcomes), self._write_means)
        return missing

    def _rates_of(self, scenario: Scenario) -> tuple[str, ...]:
        return tuple(sorted(column for column in self.sweep.reported if is_market_rate(column, scenario)))

    def _prepare_processes(self, rows: Sequence[int], jobs: int) -> tuple[int, int]:
        """Compiles once for all workers, and returns how many fit in memory and how many runs each takes at a time."""
        largest = max(map(self.sweep.scenario, rows), key=peak_bytes)
        require_memory_to_solve(largest, periods_in_memory=True)
        processes = max(1, min(jobs, len(rows), usable_memory() // peak_bytes(largest)))
        if processes > 1:
            from stochdice_cli.batch.warmup import warm_up

            solvers = {self.sweep.scenario(row).solver for row in rows}
            warm_up({solver.method for solver in solvers}, {solver.interpolation for solver in solvers})
        # Handing over one risk-free optimum takes about as long as finding it.
        quick = solve_size(largest).nodes <= largest.horizon and len(rows) >= 10 * _BATCH * processes
        return processes, _BATCH if quick else 1

    def _save(self, finished: Finished) -> None:
        if finished.files:
            run, (solution, simulation) = self.folder.run(finished.task.row), finished.files
            with run.locked():
                run.save_solution(solution)
                run.save_simulation(lambda new_table: simulation, summary_csv)
        self.folder.record(finished.task.key, finished.outcome)
        self._remember(finished.task.row, finished.outcome)

    def _remember(self, row: int, outcome: RowResult) -> None:
        results = dict(outcome.results)
        dated = [column for column in self.sweep.reported if column not in HEADLINES]
        for ending, stored in (("", outcome.means), (ERROR, outcome.errors)) if dated else ():
            by_year = unpacked(stored)
            found = {column + ending: by_year.at(*variable_and_year(column)) for column in dated}
            results |= {column: value for column, value in found.items() if value is not None}
        self._outcomes[row] = outcome._replace(results=results, means=None, errors=None)

    def _write_means(self, path: Path) -> None:
        scenarios = map(self.sweep.scenario, self.sweep.rows)
        kinds = {
            (s.model, s.year(0), s.period_years, s.reported_periods, *variables_of(s)): s for s in scenarios
        }.values()
        years = sorted({year for scenario in kinds for year in scenario.years(scenario.reported_periods)})
        dollars = " or ".join(map(str, self.layout.dollar_years))
        units = {name: variable.unit(dollars) for one in kinds for name, variable in variables_of(one).items()}
        stored = (self.folder.outcome(key) for key in self.keys.values())
        write_means(path, self.sweep.count, years, units, (unpacked(one.means if one else None) for one in stored))

    def _table(self, outcomes: Sequence[RowResult]) -> Iterator[list[object]]:
        found = (name for outcome in outcomes for name in outcome.results)
        columns = list(dict.fromkeys([*HEADLINES, *self.sweep.reported, *found]))
        yield ["row", *self.sweep.keys, "status", "reason", DOLLAR_YEAR, *columns, "welfare_loss_against", "warnings"]
        for row, outcome in zip(self.sweep.rows, outcomes, strict=True):
            status = ["failed" if outcome.reason else "ok", as_text(outcome.reason)]
            swept = map(_cell, self.sweep.swept_values(row))
            scenario = self.sweep.scenario(row)
            results = map(outcome.results.get, columns)
            texts = loss_reference(scenario), as_text(outcome.warnings)
            yield [row, *swept, *status, scenario.parameters.dollar_year, *results, *texts]


def _cluster(address: str) -> AbstractContextManager[Backend]:
    try:
        from stochdice_cli.batch.cluster import cluster_backend
    except ImportError:
        raise InputError('--scheduler needs dask. In the source folder, run `pip install ".[cluster]"`.') from None
    return cluster_backend(address)


def _cell(value: object) -> object:
    """Writes a swept value as `--set` would take it."""
    if isinstance(value, dict | list):
        return yaml.safe_dump(value, default_flow_style=True, width=1 << 20).strip()
    return as_text(value) if isinstance(value, str) else value
