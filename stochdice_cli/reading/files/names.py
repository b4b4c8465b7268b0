"""Finds the file that a name means, and tells scenarios, calibrations and sweeps apart."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Literal

from stochdice_cli.errors import InputError, MissingFile
from stochdice_cli.machine import file_system_name
from stochdice_cli.notices import inform
from stochdice_cli.reading.files.document import parse
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.text import read_text
from stochdice_cli.scenario.bundled import SUFFIXES, bundled
from stochdice_cli.scenario.schema import SECTIONS
from stochdice_cli.scenario.words import did_you_mean

Sort = Literal["scenario", "calibration", "config", "sweep", "file of targets"]
_USES: dict[Sort, str] = {
    "scenario": "Run it with `dice run {}`, or name it after `scenario:` in a sweep file.",
    "calibration": "Choose it with `calibration: {0}` in a scenario, or with `--set calibration={0}`.",
    "config": "Lay it over a scenario with `--config {}`.",
    "sweep": "Run it with `dice sweep {}`.",
    "file of targets": "Run it with `dice calibrate {}`.",
}


def find_file(name: str, sort: Sort, folder: Path = Path(), asking: Path | None = None) -> Path:
    """The file called `name` in `folder`, or else the bundled one. `asking` is the file that names it."""
    known = bundled("scenarios" if sort == "scenario" else "configs")
    ours = _named(name, known)
    path = folder / os.path.expanduser(file_system_name(name))  # noqa: PTH111 (pathlib's raises for an unknown user)
    for candidate in (Path(f"{path}{suffix}") for suffix in ("", *SUFFIXES)):
        if not os.path.exists(candidate) or candidate.is_dir():  # noqa: PTH110 (pathlib's raises for odd names)
            continue
        if not ours or candidate.samefile(ours):
            return candidate
        # In `dice show B > B.yaml`, the shell has already made an empty B.yaml.
        if candidate.stat().st_size and not (asking and candidate.samefile(asking)) and _can_be(candidate, sort):
            inform(f"Using {candidate}, not the bundled {ours.stem}.")
            return candidate
    if ours:
        return ours
    raise _missing(name, path, sort)


def sort_of(keys: Collection[str]) -> Sort:
    """Tells what sort of file has these top keys. What could be a calibration could be a scenario too."""
    tops = {key.partition(".")[0] for key in keys}
    has_aims = tops & {"vary", "targets", "minimise", "minimize"}
    if has_aims and not tops & {"extends", "grid", "sample", "rows", *SECTIONS}:
        return "file of targets"
    if tops & {"grid", "sample", "rows", "scenario", "set"} and not tops & SECTIONS.keys():
        return "sweep"
    return "scenario" if tops & {"calibration", *SECTIONS} - {"parameters"} else "calibration"


def wrong_sort(name: object, found: Sort, wanted: Sort) -> str:
    return f"{name} is a {found}, not a {wanted}. {_USES[found].format(name)}"


def _named(name: str, known: dict[str, Path]) -> Path | None:
    return next((file for stem, file in known.items() if stem.lower() == name.lower().replace("_", "-")), None)


def _top_level(file: Path) -> dict[str, object]:
    try:
        top = parse(read_text(file), Place(""), Mistakes()).plain()
    except InputError:  # reading it in earnest will say why
        return {}
    return top if isinstance(top, dict) else {}


def _can_be(file: Path, wanted: Sort) -> bool:
    if not (top := _top_level(file)):
        return True
    if wanted == "calibration":
        parents = links if isinstance(links := top.get("extends"), list) else [links]
        return sort_of(top) == wanted and not any(_named(str(parent), bundled("scenarios")) for parent in parents)
    return sort_of(top) == wanted or not {sort_of(top), wanted} & {"sweep", "file of targets"}


def _bundled_sorts() -> dict[str, Sort]:
    sorts: dict[str, Sort] = dict.fromkeys(bundled("scenarios"), "scenario")
    for name, file in bundled("configs").items():
        sort = sort_of(_top_level(file))
        sorts[name] = "config" if sort == "scenario" else sort
    return sorts


def _missing(name: str, path: Path, sort: Sort) -> InputError:
    if os.path.isdir(path):  # noqa: PTH112
        results = f" `dice show {path}` prints that run's scenario." if (path / "solution.h5").exists() else ""
        return InputError(f"{path} is a folder. Name a YAML file.{results}")
    sorts = _bundled_sorts()
    if other := _named(name, bundled("scenarios") | bundled("configs")):
        return InputError(wrong_sort(other.stem, sorts[other.stem], sort))
    try:
        beside = [str(Path(name).parent / file.name) for file in path.parent.iterdir() if file.suffix in SUFFIXES]
    except (OSError, ValueError):
        beside = []
    known = [stem for stem in sorts if sorts[stem] == sort]
    hint = did_you_mean(name, [*known, *beside]) or did_you_mean(Path(name).stem, known)
    return MissingFile(f"{path}: no such file.{hint}" + f" Bundled {sort}s: {', '.join(known)}." * bool(known))
