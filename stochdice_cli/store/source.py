"""Where a result came from, so that a later command can tell when that file has changed."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.errors import DiceError, InputError, MissingFile
from stochdice_cli.notices import muted
from stochdice_cli.store import upgrade
from stochdice_cli.store.files import is_stream, write_text


class Source(NamedTuple):
    """The arguments of the command that made a result."""

    file: str
    config: str | None = None
    settings: tuple[str, ...] = ()
    started_in: str = "."  # from the result's folder, so that a project can move as a whole

    def record(self, folder: Path) -> None:
        with suppress(DiceError, OSError, ValueError):  # a result is whole without it
            if any(is_stream(Path(name)) for name in (self.file, self.config) if name):
                forget_source(folder)
            elif (here := self._replace(started_in=os.path.relpath(Path.cwd(), folder.resolve()))) != recorded(folder):
                write_text(folder / ".source", json.dumps(here))


def forget_source(folder: Path) -> None:
    (folder / ".source").unlink(missing_ok=True)


def recorded(folder: Path) -> Source | None:
    try:
        file, config, settings, started_in = json.loads((folder / ".source").read_bytes())
        return Source(file, config, upgrade.command_settings(settings), started_in)
    except (OSError, ValueError, TypeError):
        return None


def changed_source(folder: Path, still_gives_it: Callable[[Source, Path], bool]) -> Source | None:
    """The folder's source, if reading it again gives something else. A source that is gone tells nothing."""
    if (source := recorded(folder)) is None:
        return None
    try:
        with muted():  # the reader's notices were given the first time
            return None if still_gives_it(source, (folder / source.started_in).resolve(strict=True)) else source
    except (MissingFile, OSError):
        return None
    except InputError:
        return source
