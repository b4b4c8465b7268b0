"""`solution.h5`. Its periods are written and read a few at a time, so a large grid never has to fit in memory."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.model.regimes import Regimes
from stochdice_cli.model.state import stocks_of
from stochdice_cli.results import (
    STATED_ERRORS,
    Attempt,
    Solution,
    SolutionKind,
    SolvedPeriod,
    SolvedPeriods,
    period_bytes,
)
from stochdice_cli.store import hdf5, upgrade, world_tables
from stochdice_cli.store.files import MakingRoom

_SCALARS = "log_welfare", "risk_free_log_welfare", "welfare", "welfare_loss", "resolution", *STATED_ERRORS
_COMMON = "year", "risk_free", "regimes", world_tables.GROUP  # whatever else the file holds belongs to its kind
_BLOCK_BYTES = 8_000_000
_MOST_BYTES_IN_MEMORY = 200_000_000


def write_solution(path: Path, solution: Solution, making_room: MakingRoom) -> None:
    scenario = solution.scenario
    with hdf5.create(path, "solution", making_room) as file:
        hdf5.store_scenario(file, scenario)
        file.attrs["solution_id"] = solution.id
        file.attrs.update(kind=solution.kind.value, by_period="")
        file.attrs.update(method=scenario.solver.method, warnings="\n".join(solution.warnings))
        file.attrs.update({name: value for name in _SCALARS if (value := getattr(solution, name)) is not None})
        file.attrs["attempts"] = json.dumps([attempt._asdict() for attempt in solution.attempts])
        file.attrs["state_names"] = " ".join(stocks_of(scenario))
        years = scenario.years(scenario.parameters.periods)
        file["year"] = years[: scenario.horizon]
        risk_free = file.create_group("risk_free", track_order=True)
        year = hdf5.add_axis(risk_free, "year", years, "year")
        for name, variable in variables_of(scenario).items():
            units = variable.unit(scenario.parameters.dollar_year)
            hdf5.add(risk_free, name, solution.risk_free[name], year, units=units)
        file.update(solution.arrays)
        if solution.solved_periods:
            file.update({f"regimes/{name}": index for name, index in Regimes(scenario).indices.items()})
            write_periods(file, solution.solved_periods, range(scenario.horizon))


@contextmanager
def open_solution(path: Path) -> Iterator[Solution]:
    with hdf5.open_file(path, "solution") as file:
        with hdf5.reading(path, "solution"):
            solution = _solution_in(path, file)
        yield solution


def _solution_in(path: Path, file: Any) -> Solution:
    scenario = hdf5.stored_scenario(file)
    attributes = upgrade.solution_attributes(file.attrs, file.keys(), scenario)
    by_period = attributes["by_period"].split()
    return Solution(
        scenario=scenario,
        id=attributes["solution_id"],
        kind=SolutionKind(attributes["kind"]),
        risk_free={name: values[()] for name, values in file["risk_free"].items() if name != "year"},
        log_welfare=float(attributes["log_welfare"]),
        risk_free_log_welfare=float(attributes["risk_free_log_welfare"]),
        warnings=tuple(attributes["warnings"].splitlines()),
        resolution=int(attributes["resolution"]),
        arrays=dict(_arrays(file, [name for name in file if name not in (*_COMMON, *by_period)])),
        solved_periods=_StoredPeriods(path, file, by_period) if by_period else {},
        attempts=tuple(Attempt(**one) for one in json.loads(attributes["attempts"])),
        **stated_errors_in(attributes),
    )


def stated_errors_in(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: float(attributes[name]) if name in attributes else None for name in STATED_ERRORS}


def read_solution(path: Path) -> Solution:
    """Reads a solution for use once the file is closed. Only a large one is read again later, a period at a time."""
    with open_solution(path) as solution:
        if path.stat().st_size > _MOST_BYTES_IN_MEMORY and solution.solved_periods:
            names = tuple(solution.solved_periods[0])
            return replace(solution, solved_periods=_ReopenedPeriods(path.absolute(), solution.id, names))
        periods = range(solution.scenario.horizon if solution.solved_periods else 0)
        return replace(solution, solved_periods={t: solution.solved_periods[t] for t in periods})


def _arrays(file: Any, names: list[str]) -> Iterator[tuple[str, Array]]:
    for name in names:
        if hasattr(item := file[name], "keys"):
            yield from _arrays(file, [f"{name}/{member}" for member in item])
        else:
            yield name, item[()]


def write_periods(group: Any, solved_periods: SolvedPeriods, periods: range) -> None:
    """Writes one dataset for each array of a solved period, with a row for each of `periods`."""
    first = solved_periods[periods[0]]
    group.attrs["by_period"], at_once = " ".join(first), 1 + _BLOCK_BYTES // period_bytes(first)
    for rows in blocks(len(periods), at_once):
        block = [solved_periods[t] for t in periods[rows]]
        for name in first:
            data = np.array([solved[name] for solved in block])
            dataset = group.require_dataset(name, (len(periods), *data.shape[1:]), data.dtype)
            dataset[rows] = data


class _StoredPeriods:
    """The solved periods in a file. Small ones are read many at a time, since a reading costs more than its bytes."""

    def __init__(self, path: Path, file: Any, names: list[str]) -> None:
        self._path = path
        self._datasets = {name: file[name] for name in names}
        self._at_once = 1 + _BLOCK_BYTES // sum(rows.nbytes // len(rows) for rows in self._datasets.values())
        self._block = lru_cache(maxsize=2)(self._read_block)

    def __getitem__(self, t: int) -> SolvedPeriod:
        block, row = divmod(t, self._at_once)
        return {name: rows[row] for name, rows in self._block(block).items()}

    def _read_block(self, block: int) -> dict[str, Array]:
        with hdf5.reading(self._path, "solution"):
            periods = slice(block * self._at_once, (block + 1) * self._at_once)
            return {name: rows[periods] for name, rows in self._datasets.items()}


@dataclass(frozen=True)
class _ReopenedPeriods:
    path: Path
    solution_id: str
    names: tuple[str, ...]

    def __getitem__(self, t: int) -> SolvedPeriod:
        with hdf5.open_file(self.path, "solution") as file:
            if file.attrs.get("solution_id") != self.solution_id:
                raise InputError(f"{self.path} has been replaced since it was opened. Open the run again.")
            with hdf5.reading(self.path, "solution"):
                return {name: file[name][t] for name in self.names}
