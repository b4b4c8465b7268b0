"""Keeps the periods of a running solve on disk, which frees memory and lets a killed solve resume.

Every two seconds the periods that the current pass has newly solved go into a file, `<pass>-<first>-<last>.h5`. No file
is ever changed, so a kill cannot harm earlier ones. A solve is deterministic: run again, it asks for the same passes in
the same order, finds their periods here, and solves only those that are missing.
"""

import itertools
import shutil
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.notices import inform
from stochdice_cli.results import Archive, SolvedPeriod, period_bytes
from stochdice_cli.store import hdf5
from stochdice_cli.store.files import remove_unfinished
from stochdice_cli.store.solution_file import write_periods

INTERVAL_SECONDS = 2.0
_MOST_BYTES_IN_MEMORY = 128e6  # for each pass


class Checkpoints:
    """The stored periods of a run's unfinished solve. Only the holder of the run's lock may use them."""

    def __init__(self, root: Path, fingerprint: str) -> None:
        self.root, self.folder = root, root / fingerprint
        self._numbers, self._last_saved = itertools.count(), time.monotonic()

    @property
    def stored_bytes(self) -> int:
        return sum(file.stat().st_size for file in self.folder.glob("*.h5"))

    def tidy(self) -> None:
        """Drops half-written files, and what an unfinished solve of another scenario left."""
        for folder in self.root.glob("*"):
            if folder != self.folder:
                inform(f"Discarding the checkpoints of a different, unfinished solve in {self.root.parent}.")
                shutil.rmtree(folder, ignore_errors=True)
        remove_unfinished(self.folder)

    def discard(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)

    def archive(self, signature: Array) -> Archive:
        return _SavedPeriods(self, next(self._numbers), signature)

    def due(self) -> bool:
        if due := time.monotonic() - self._last_saved >= INTERVAL_SECONDS:
            self._last_saved = time.monotonic()
        return due


class _SavedPeriods:
    def __init__(self, owner: Checkpoints, number: int, signature: Array) -> None:
        self._owner, self._number, self._signature = owner, number, signature
        self._in_memory: dict[int, SolvedPeriod] = {}
        self._saved: dict[int, tuple[Path, int]] = {}
        for file in sorted(owner.folder.glob(f"{number}-*.h5")):
            # The periods of a damaged file are simply solved again.
            with suppress(hdf5.Damaged), hdf5.open_file(file, "checkpoint") as opened, hdf5.reading(file, "checkpoint"):
                # Another kind of processor gives other last digits, so the signatures need only be close.
                stored = opened["signature"][()]
                if stored.shape == signature.shape and np.allclose(stored, signature, rtol=1e-6):
                    self._index(file, opened["period"][()].tolist())
        if self._saved:
            inform(f"Resuming from the checkpoints in {owner.root.parent}.")

    def _save(self) -> None:
        unsaved = self._in_memory.keys() - self._saved.keys()
        while unsaved:
            first = last = min(unsaved)
            while last + 1 in unsaved:
                last += 1
            file, periods = self._owner.folder / f"{self._number}-{first}-{last}.h5", range(first, last + 1)
            with hdf5.create(file, "checkpoint") as created:
                created["period"], created["signature"] = list(periods), self._signature
                write_periods(created, self._in_memory, periods)
            self._index(file, list(periods))
            unsaved -= set(periods)

    def _index(self, file: Path, periods: list[int]) -> None:
        self._saved |= {t: (file, row) for row, t in enumerate(periods)}

    def __getitem__(self, t: int) -> SolvedPeriod:
        if t in self._in_memory:
            return self._in_memory[t]
        file, row = self._saved[t]
        with hdf5.open_file(file, "checkpoint") as opened, hdf5.reading(file, "checkpoint"):
            return {name: opened[name][row] for name in opened.attrs["by_period"].split()}

    def __contains__(self, t: object) -> bool:
        return t in self._in_memory or t in self._saved

    def __setitem__(self, t: int, solved: SolvedPeriod) -> None:
        self._in_memory[t] = solved
        full = len(self._in_memory) * period_bytes(solved) > _MOST_BYTES_IN_MEMORY
        if self._owner.due() or full:
            self._save()
        if full:
            self._in_memory.clear()
