"""What all our HDF5 files share: a versioned header, atomic writing, and clear errors on reading."""

import io
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import h5py
import yaml

from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import validated
from stochdice_cli.model.variables import unit_attribute
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store import upgrade
from stochdice_cli.store.files import MakingRoom, replacing
from stochdice_cli.store.world_tables import with_world_tables, write_world_tables
from stochdice_cli.version import __version__

FORMAT_VERSION = 7
_CHUNK_CACHE_BYTES = 2**20  # for each open dataset
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_REMEDIES = {
    "solution": "Restore it from a copy, or replace it with `dice solve SCENARIO --force`.",
    "simulation": "Run `dice simulate` again.",
    "sweep": "Run `dice sweep` again.",
}


class Damaged(InputError):
    """A file that is truncated, or is not what its name says."""


@contextmanager
def create(path: Path, kind: str, making_room: MakingRoom = nullcontext) -> Iterator[Any]:
    with replacing(path, making_room) as temporary, _patiently(temporary, "w") as file:
        file.attrs.update(format=f"dice {kind}", format_version=FORMAT_VERSION, package_version=__version__)
        yield file


@contextmanager
def open_file(path: Path, kind: str) -> Iterator[Any]:
    with ExitStack() as opened:
        with reading(path, kind):
            # Through Python, HDF5 takes no lock whatever its settings. Locks fail on NFS and Lustre, and our files
            # never change once they have their name.
            file = opened.enter_context(h5py.File(opened.enter_context(path.open("rb")), "r"))
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                writer = file.attrs.get("package_version", "unknown")
                raise InputError(
                    f"{path} has the newer format {version} (from dice {writer}); dice {__version__} reads up to "
                    f"format {FORMAT_VERSION}. Upgrade dice to use it."
                )
            if file.attrs["format"] != f"dice {kind}":
                raise KeyError(kind)
        yield file


def restate_scenario(path: Path, scenario: Scenario) -> None:
    """Stores another wording of the same scenario."""
    with replacing(path) as temporary:
        shutil.copyfile(path, temporary)
        with _patiently(temporary, "r+") as file:
            file.attrs["scenario"] = _scenario_text(scenario)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise InputError(f"{path} cannot be read. Check its permissions.") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, yaml.YAMLError):
        raise Damaged(f"{path} is truncated or damaged, or is not a dice {kind}. {_REMEDIES.get(kind, '')}") from None


def store_scenario(file: Any, scenario: Scenario) -> None:
    file.attrs["scenario"] = _scenario_text(scenario)
    write_world_tables(file, scenario)


def _scenario_text(scenario: Scenario) -> str:
    return yaml.dump(scenario.without_world_tables().settings(), Dumper=_DUMPER, sort_keys=False)


def stored_scenario(file: Any) -> Scenario:
    """Reads a file's scenario. What is stored is complete, so it needs no calibration file."""
    settings = yaml.load(file.attrs["scenario"], _LOADER)
    return with_world_tables(validated(upgrade.scenario_settings(settings)), file)


def add(group: Any, name: str, data: Any, *axes: Any, units: str | None = None) -> Any:
    """A dataset with a named scale on each axis, which is how netCDF readers learn the axes' names."""
    return describe(group.create_dataset(name, data=data, track_order=True), *axes, units=units)


def describe(dataset: Any, *axes: Any, units: str | None = None) -> Any:
    if units:
        dataset.attrs.update(unit_attribute(units))
    for dimension, axis in zip(dataset.dims, axes, strict=False):
        dimension.attach_scale(axis)
    return dataset


def add_axis(group: Any, name: str, data: Any, units: str) -> Any:
    axis = add(group, name, data, units=units)
    axis.make_scale(name)
    return axis


@contextmanager
def _patiently(path: Path, mode: str) -> Iterator[Any]:
    with _PatientFile(path, f"{mode[0]}+") as stream:
        try:
            with h5py.File(stream, mode, track_order=True, rdcc_nbytes=_CHUNK_CACHE_BYTES) as file:
                file.raise_any_failure = stream.raise_any_failure  # for a long writer, who should not go on in vain
                yield file
        finally:
            stream.raise_any_failure()


class _PatientFile(io.FileIO):
    """Keeps a failed write to itself until HDF5 has closed the file, because HDF5 can crash after one."""

    failure: BaseException | None = None

    def raise_any_failure(self) -> None:
        if self.failure:
            raise self.failure

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except BaseException as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
