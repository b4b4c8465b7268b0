"""Keeps results that are about to be replaced, in a numbered folder beside them.

The kept files are further names for the same bytes, so keeping them takes no time.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from stochdice_cli.notices import inform
from stochdice_cli.store.files import sync_folder, unfinished_name, writing

KEPT = 3  # of each kind, in each folder


def kept_folders(folder: Path, kind: str = r"\w+") -> list[Path]:
    """Lists the folders of results that were kept aside, with the oldest first."""
    found = (one for one in (folder / "replaced").glob("*/") if re.fullmatch(rf"{kind}-\d+", one.name))
    return sorted(found, key=_number)


def keep_aside(folder: Path, kind: str, files: Iterable[Path], explain: Callable[[Path], str]) -> None:
    """Links the files into a new folder, which `explain` tells the user about. The caller removes the originals."""
    earlier, staging = kept_folders(folder, kind), unfinished_name(folder / "replaced")
    place = folder / "replaced" / f"{kind}-{_number(earlier[-1]) + 1 if earlier else 1}"
    try:
        with writing(place):
            staging.mkdir(parents=True)
            for file in filter(Path.is_file, files):
                # The figures that a run shares with others lie beside its folder, not in it.
                base = folder if file.is_relative_to(folder) else folder.resolve().parent
                link(file, staging / file.relative_to(base))
            sync_folder(staging)
            staging.rename(place)
            sync_folder(place.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    too_old = earlier[: 1 - KEPT]
    for old in too_old:
        shutil.rmtree(old, ignore_errors=True)
    dropped = f", so {' and '.join(old.name for old in too_old)} is deleted" if too_old else ""
    inform(f"{explain(place)} Only the last {KEPT} replaced {kind}s are kept{dropped}.")


def link(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file.resolve(), target)
    except OSError:  # not every file system has hard links
        shutil.copy2(file, target)


def _number(folder: Path) -> int:
    return int(folder.name.rpartition("-")[2])
