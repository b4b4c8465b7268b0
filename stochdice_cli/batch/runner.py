"""Runs the rows of a sweep that are missing, and gathers all rows into one table."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass

import yaml

from stochdice_cli.batch.backends import Backend, WorkerDied, local_backend
from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.batch.task import Finished, Task
from stochdice_cli.errors import InputError
from stochdice_cli.machine import usable_memory
from stochdice_cli.methods.base import Progress
from stochdice_cli.methods.size import peak_bytes, require_memory_to_solve, simulation_bytes, solve_size
from stochdice_cli.report.headlines import HEADLINES
from stochdice_cli.report.tables import as_text, summary_csv
from stochdice_cli.results import fingerprint
from stochdice_cli.store.sweep_folder import Layout, Outcome, SweepFolder

# A row's own file takes one block of the disk.
_BYTES_PER_ROW = 4400
_SMALL_FILES_BYTES = 300_000


@dataclass(frozen=True)
class Runner:
    sweep: Sweep
    folder: SweepFolder
    keep_files: bool

    def task(self, row: int, threads: int = 1) -> Task:
        scenario = self.sweep.scenario(row)
        return Task(row, scenario, fingerprint(scenario), self.keep_files, threads)

    def outcome(self, row: int) -> Outcome | None:
        return self.folder.outcome(self.task(row).fingerprint)

    def is_done(self, row: int) -> bool:
        task = self.task(row)
        if (outcome := self.folder.outcome(task.fingerprint)) is None or not outcome.final:
            return False
        if outcome.reason or not self.keep_files:
            return True
        with suppress(InputError):
            return self.folder.run(row).summary().solution_id == task.fingerprint
        return False

    def disk_bytes(self, rows: Sequence[int]) -> int:
        kept = map(self.sweep.scenario, rows if self.keep_files else ())
        files = (
            solve_size(s).stored_bytes + simulation_bytes(s, s.simulation.paths) + _SMALL_FILES_BYTES for s in kept
        )
        return len(rows) * _BYTES_PER_ROW + sum(files)

    def run(self, rows: Sequence[int], jobs: int, scheduler: str | None, progress: Progress) -> None:
        if not rows:
            return
        processes = 1 if scheduler else self._prepare_processes(rows, jobs)
        threads = 1 if scheduler else jobs // processes
        waiting, started = dict.fromkeys(rows), set[int]()

        def tasks(some: Iterable[int]) -> Iterator[Task]:
            for row in some:
                started.add(row)
                yield self.task(row, threads)

        def record(results: Iterable[Finished]) -> None:
            for finished in results:
                self._save(finished)
                del waiting[finished.task.row]
                progress("Running the sweep", len(rows) - len(waiting), len(rows))

        with _cluster(scheduler) if scheduler else local_backend(processes) as execute:
            while waiting:
                with suppress(WorkerDied):
                    record(execute(tasks(list(waiting))))
                # After a death, each row that was under way runs alone, so that only the culprit fails.
                for row in sorted(started.intersection(waiting)):
                    try:
                        record(execute(tasks([row])))
                    except WorkerDied:
                        reason = "Its worker was killed, perhaps for lack of memory. Try fewer --jobs."
                        record([Finished(self.task(row), Outcome({}, reason, final=False))])

    def write_table(self) -> int:
        """Writes results.csv if every row has finished, and otherwise gives the number that have not."""
        missing, dollar_years = 0, set()
        for task in map(self.task, self.sweep.rows):
            missing += self.folder.outcome(task.fingerprint) is None
            dollar_years.add(task.scenario.parameters.dollar_year)
        if not missing:
            layout = Layout(self.sweep.name, list(self.sweep.grid), list(self.sweep.sample), sorted(dollar_years))
            self.folder.write_results(layout, self._table())
        return missing

    def _prepare_processes(self, rows: Sequence[int], jobs: int) -> int:
        """Compiles once for all of them, and says how many fit in memory."""
        largest = max(map(self.sweep.scenario, rows), key=peak_bytes)
        require_memory_to_solve(largest, stages_in_memory=True)
        processes = max(1, min(jobs, len(rows), usable_memory() // peak_bytes(largest)))
        if processes > 1:
            from stochdice_cli.batch.warmup import warm_up

            warm_up({self.sweep.scenario(row).solver.method for row in rows})
        return processes

    def _save(self, finished: Finished) -> None:
        if finished.files:
            run, (solution, simulation) = self.folder.run(finished.task.row), finished.files
            with run.locked():
                run.save_solution(solution)
                run.save_simulation(simulation, summary_csv(simulation))
        self.folder.record(finished.task.fingerprint, finished.outcome)

    def _table(self) -> Iterator[list[object]]:
        yield ["row", *self.sweep.grid, *self.sweep.sample, "status", "reason", *HEADLINES, "warnings"]
        for task in map(self.task, self.sweep.rows):
            outcome = self.folder.outcome(task.fingerprint) or Outcome({}, "Its result was deleted.")
            status = ["failed" if outcome.reason else "ok", as_text(outcome.reason)]
            swept = map(_cell, self.sweep.swept_values(task.scenario))
            yield [task.row, *swept, *status, *map(outcome.results.get, HEADLINES), as_text(outcome.warnings)]


def _cluster(address: str) -> AbstractContextManager[Backend]:
    try:
        from stochdice_cli.batch.cluster import cluster_backend
    except ImportError:
        raise InputError('--scheduler needs dask. In the source folder, run `pip install ".[cluster]"`.') from None
    return cluster_backend(address)


def _cell(value: object) -> object:
    """A swept value as `--set` would take it."""
    if isinstance(value, dict | list):
        return yaml.safe_dump(value, default_flow_style=True, width=1 << 20).strip()
    return as_text(value) if isinstance(value, str) else value
