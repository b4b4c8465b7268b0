"""`provenance.json`: how a folder's results were made. It stands apart, so that equal results are equal files."""

import json
import platform
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from stochdice_cli.machine import as_typed
from stochdice_cli.store.files import write_text
from stochdice_cli.version import __version__

FILE_NAME = "provenance.json"
_LIBRARIES = "numpy", "scipy", "numba", "llvmlite", "h5py", "pydantic", "pyyaml", "joblib", "matplotlib"


class Step:
    """One piece of work. It is timed from when this is made."""

    def __init__(self, name: str) -> None:
        self._name, self._date, self._started = name, datetime.now(UTC), time.monotonic()

    def record(self, folder: Path, jobs: int, *, adds_to_earlier: bool = False) -> None:
        """Writes the step in place of an earlier one of its name, unless both count. The caller holds a lock."""
        steps = [one for one in recorded(folder) if adds_to_earlier or one["step"] != self._name]
        own = {
            "step": self._name,
            "command": _command(),
            "date": self._date.isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - self._started, 2),
            "jobs": jobs,
            "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
            "versions": versions(),
        }
        write_text(folder / FILE_NAME, json.dumps([*steps, own], indent=2) + "\n")


def recorded(folder: Path) -> list[dict[str, Any]]:
    try:
        return [one for one in json.loads((folder / FILE_NAME).read_bytes()) if "step" in dict(one)]
    except (OSError, ValueError, TypeError):
        return []


def _command() -> str:
    """Gives this process's command line: `dice`, or else the Python program that called it."""
    words = sys.argv if Path(sys.argv[0]).name == "dice" else sys.orig_argv or [sys.executable]
    return as_typed(Path(words[0]).name, *words[1:])


def versions() -> dict[str, str]:
    from importlib import metadata

    found = {"dice": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
