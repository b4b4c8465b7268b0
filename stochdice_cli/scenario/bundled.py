"""The scenarios, calibrations and sweeps that come with the package."""

from functools import cache
from pathlib import Path

SUFFIXES = (".yaml", ".yml", ".json")  # of such files, and of users' own


@cache
def bundled_folder(kind: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries them inside the package; a checkout has them beside it.
    return package / "bundled" / kind if (package / "bundled").is_dir() else package.parent / kind


@cache
def bundled(kind: str) -> dict[str, Path]:
    """The files of `scenarios` or `configs` that come with the package, by name."""
    return {file.stem: file for file in sorted(bundled_folder(kind).glob("*.yaml"))}
