"""Keeps results that are about to be replaced, in a numbered folder beside them.

The kept files are further names for the same bytes, so keeping them takes no time.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stochdice_cli.machine import size_text
from stochdice_cli.notices import inform
from stochdice_cli.store.files import sync_folder, unfinished_name, writing

KEPT_SIMULATIONS = 3  # in each folder. Their seeds give them again, so only they are ever deleted


def kept_folders(folder: Path, kind: str = r"\w+") -> list[Path]:
    """Lists the folders of results that were kept aside, with the oldest first."""
    found = (one for one in (folder / "replaced").glob("*/") if re.fullmatch(rf"{kind}-\d+", one.name))
    return sorted(found, key=_number)


@contextmanager
def set_aside(folder: Path, kind: str, subject: str, moved: Iterable[Path], copied: Iterable[Path]) -> Iterator[None]:
    """Gathers files in a new folder while their successors take their places. A failure puts everything back.

    The `moved` files leave the folder, and the `copied` ones stay in it too. `subject` names them for the user.
    """
    earlier = kept_folders(folder, kind)
    place = folder / "replaced" / f"{kind}-{_number(earlier[-1]) + 1 if earlier else 1}"
    leaving = list(filter(Path.is_file, moved))
    staying = [file for file in copied if file.is_file()]
    with ExitStack() as undoing:
        _gather(folder, place, [*leaving, *staying])
        undoing.callback(_discard, place)
        for file in leaving:
            with writing(file):
                file.unlink()
            undoing.callback(_put_back, place / _name_in(folder, file), file)
        yield
        undoing.pop_all()
    _remove_emptied(folder, leaving)
    sequel = _pruned(earlier) if kind == "simulation" else _room_taken(folder)
    inform(f"{subject} is now in {place}, whole. {sequel}")


def _gather(folder: Path, place: Path, files: list[Path]) -> None:
    staging = unfinished_name(place.parent)
    try:
        with writing(place):
            staging.mkdir(parents=True)
            for file in files:
                link(file, staging / _name_in(folder, file))
            sync_folder(staging)
            staging.rename(place)
            sync_folder(place.parent)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _name_in(folder: Path, file: Path) -> Path:
    """The figures that a run shares with others lie beside its folder, not in it."""
    return file.relative_to(folder if file.is_relative_to(folder) else folder.resolve().parent)


def _put_back(kept: Path, file: Path) -> None:
    file.unlink(missing_ok=True)
    link(kept, file)


def _discard(place: Path) -> None:
    """Renames a folder before deleting it, so that no part of it that stays behind passes for a result."""
    leftover = place.rename(unfinished_name(place.parent))
    shutil.rmtree(leftover, ignore_errors=True)
    with suppress(OSError):
        place.parent.rmdir()


def _remove_emptied(folder: Path, files: list[Path]) -> None:
    inside = {parent for file in files for parent in file.parents if folder in parent.parents}
    for parent in sorted(inside | {file.parent for file in files} - {folder}, reverse=True):
        with suppress(OSError):
            parent.rmdir()


def _pruned(earlier: list[Path]) -> str:
    """Deletes the oldest simulations, and says so."""
    too_old = earlier[: 1 - KEPT_SIMULATIONS]
    for old in too_old:
        shutil.rmtree(old, ignore_errors=True)
    deleted = f", so {' and '.join(old.name for old in too_old)} is deleted" if too_old else ""
    return f"To keep it for good, move that folder. Only the last {KEPT_SIMULATIONS} simulations are kept{deleted}."


def _room_taken(folder: Path) -> str:
    statuses = (file.stat() for file in (folder / "replaced").rglob("*") if file.is_file())
    size = sum(size for _, size in {(status.st_ino, status.st_size) for status in statuses})
    return (
        f"It stays until you remove it, and {folder / 'replaced'} now takes {size_text(size)}. "
        "To have both side by side, give one another name, or use --out."
    )


def link(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(file.resolve(), target)
    except OSError:  # not every file system has hard links
        shutil.copy2(file, target)


def _number(folder: Path) -> int:
    return int(folder.name.rpartition("-")[2])
