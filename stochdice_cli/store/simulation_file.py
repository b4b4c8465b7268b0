"""`simulation.h5`: the paths at its root, laid out so that netCDF readers see named axes, and their summary."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array, blocks
from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.results import STATED_ERRORS, STATISTICS, PathsOnDisk, Simulation, Summary
from stochdice_cli.simulation.blocks import NewTable
from stochdice_cli.store import hdf5, upgrade
from stochdice_cli.store.solution_file import stated_errors_in

_PATHS_AT_ONCE = 10_000
_BROKEN = "share_over_"
_UNDER_TRUTH = "welfare_loss_error", *STATED_ERRORS


def write_simulation(
    path: Path,
    simulate: Callable[[NewTable], Simulation],
    making_room: Callable[[Simulation], AbstractContextManager[object]],
) -> Simulation:
    """Writes what `simulate` gives, which may put its paths straight into the file. The result reads them there."""
    with hdf5.create(path, "simulation", lambda: making_room(simulation)) as file:
        simulation = simulate(partial(_TableOnDisk, file))
        _write(file, simulation)
    return replace(simulation, paths=StoredPaths(path, simulation))


class _TableOnDisk:
    """A `PathTable` in the file. Each chunk is one year of one block, so both can be read without the rest."""

    def __init__(self, file: Any, name: str, shape: tuple[int, int], kind: type, block: int) -> None:
        self._file = file
        self._chunk: Array = np.zeros(block, kind)
        self._dataset = file.create_dataset(name, shape[::-1], kind, chunks=(block, 1), track_order=True)

    def __getitem__(self, periods: slice) -> Array:
        return np.array([self._dataset[:, t] for t in range(self._dataset.shape[1])[periods]])

    def __setitem__(self, block: tuple[slice, slice], values: Array) -> None:
        for t, row in enumerate(values):
            self._chunk[: len(row)] = row
            self._dataset.id.write_direct_chunk((block[1].start, t), self._chunk)
        self._file.raise_any_failure()


def _write(file: Any, simulation: Simulation) -> None:
    scenario = simulation.scenario
    hdf5.store_scenario(file, scenario)
    file.attrs.update(solution_id=simulation.solution_id, seed=simulation.seed)
    file.attrs.update(welfare=simulation.welfare, welfare_loss=simulation.welfare_loss)
    if scenario.truth:
        own = ((name, getattr(simulation, name)) for name in _UNDER_TRUTH)
        file.attrs.update({name: value for name, value in own if value is not None})
    file.attrs["outside_share"] = simulation.outside_share
    file.attrs["warnings"] = "\n".join(simulation.warnings)
    file.attrs.update({f"{_BROKEN}{name}": share for name, share in simulation.limits_broken.items()})
    year = hdf5.add_axis(file, "year", simulation.year, "year")
    index = hdf5.add_axis(file, "path", np.arange(simulation.path_count), "1")
    summary = _add_summary(file, simulation.year)
    for name, variable in variables_of(scenario).items():
        units = variable.unit(scenario.parameters.dollar_year)
        dataset = _add_paths(file, name, simulation.paths[name]) if name in simulation.paths else file[name]
        hdf5.describe(dataset, index, year, units=units).attrs["long_name"] = variable.label
        for statistic, (group, own_year) in summary.items():
            hdf5.add(group, name, simulation.statistics[name][statistic], own_year, units=units)
    if simulation.worlds:
        _write_worlds(file.create_group("worlds", track_order=True), simulation, simulation.worlds)


def _add_summary(file: Any, year: Array) -> dict[str, tuple[Any, Any]]:
    """Adds a group for each statistic. Each has its own years, since xarray looks in only one group at a time."""
    summary = file.create_group("summary", track_order=True)
    groups = {statistic: summary.create_group(statistic, track_order=True) for statistic in STATISTICS}
    return {statistic: (group, hdf5.add_axis(group, "year", year, "year")) for statistic, group in groups.items()}


def _add_paths(file: Any, name: str, paths: Array) -> Any:
    """Writes a variable's paths in blocks, since one path in memory may stand for very many."""
    dataset = file.create_dataset(name, paths.shape, paths.dtype, track_order=True)
    for block in blocks(len(paths), _PATHS_AT_ONCE):
        dataset[block] = paths[block]
    return dataset


def _write_worlds(group: Any, simulation: Simulation, worlds: Mapping[str, Array]) -> None:
    if simulation.let_off is not None:
        group.attrs["let_off"] = np.array(simulation.let_off, np.int32)
    year = hdf5.add_axis(group, "year", simulation.year, "year")
    index = hdf5.add_axis(group, "number", np.arange(len(worlds["capital"])), "1")
    for name, variable in simulation.variables.items():
        hdf5.add(
            group, name, worlds[name], index, year, units=variable.unit(simulation.scenario.parameters.dollar_year)
        )


def read_summary(path: Path) -> Summary:
    with hdf5.open_file(path, "simulation") as file, hdf5.reading(path, "simulation"):
        stated = stated_errors_in(upgrade.simulation_attributes(file.attrs))
        return Summary(
            scenario=hdf5.stored_scenario(file),
            solution_id=file.attrs["solution_id"],
            path_count=len(file["path"]),
            seed=int(file.attrs["seed"]),
            year=file["year"][()],
            statistics={
                name: {key: group[name][()] for key, group in groups.items()}
                for name, groups in _variables(file).items()
            },
            welfare=float(file.attrs["welfare"]),
            welfare_loss=float(file.attrs["welfare_loss"]),
            warnings=tuple(file.attrs["warnings"].splitlines()),
            limits_broken={
                key[len(_BROKEN) :]: float(file.attrs[key]) for key in file.attrs if key.startswith(_BROKEN)
            },
            welfare_loss_error=float(file.attrs.get("welfare_loss_error", 0)),
            **stated,
        )


class StoredPaths(PathsOnDisk):
    def __init__(self, file: Path, summary: Summary) -> None:
        self._file, self._summary = file, summary

    def __getitem__(self, name: str) -> Array:
        if name not in self._summary.statistics:
            raise KeyError(name)
        return self.part(name, slice(None), slice(None))

    def __iter__(self) -> Iterator[str]:
        return iter(self._summary.statistics)

    def __len__(self) -> int:
        return len(self._summary.statistics)

    def part(self, name: str, paths: slice, periods: slice) -> Array:
        with hdf5.open_file(self._file, "simulation") as file, hdf5.reading(self._file, "simulation"):
            known = self._summary.solution_id, self._summary.seed, self._summary.path_count
            if (file.attrs["solution_id"], file.attrs["seed"], len(file["path"])) != known:
                raise InputError(f"{self._file} was replaced while it was being read. Try again.")
            return _read_only(file[name][paths, periods])


def with_paths(summary: Summary, path: Path) -> Simulation:
    with hdf5.open_file(path, "simulation") as file, hdf5.reading(path, "simulation"):
        outside = float(upgrade.simulation_attributes(file.attrs)["outside_share"])
        worlds = let_off = None
        if "worlds" in file:
            worlds = {name: _read_only(file["worlds"][name][()]) for name in _variables(file)}
            let_off = tuple(attrs["let_off"].tolist()) if "let_off" in (attrs := file["worlds"].attrs) else None
    paths = StoredPaths(path, summary)
    return Simulation(**vars(summary), paths=paths, outside_share=outside, worlds=worlds, let_off=let_off)


def _read_only(values: Array) -> Array:
    values.flags.writeable = False
    return values


def _variables(file: Any) -> dict[str, dict[str, Any]]:
    """Gives the variables of the version that wrote the file, in its order, with their statistics' groups."""
    summaries = [dict(file[name]) for name in upgrade.summary_groups(file.keys())]
    return {name: groups for groups in summaries for name in groups["mean"] if name != "year"}
