"""A folder of figures. It remembers which files are ours, so that outdated ones can go and users' own can stay."""

from dataclasses import dataclass
from pathlib import Path

from stochdice_cli.store.files import write_text, write_through


@dataclass(frozen=True)
class Figures:
    folder: Path
    index_name: str = ".drawn"  # one folder can hold several sets, which become outdated at different times

    def save(self, name: str, content: bytes) -> Path:
        write_text(self._index, "\n".join(sorted({*self._names(), name})))
        write_through(self.folder / name, [content])
        return self.folder / name

    @property
    def files(self) -> list[Path]:
        return [*(self.folder / Path(name).name for name in self._names()), self._index]

    @property
    def _index(self) -> Path:
        return self.folder / self.index_name

    def _names(self) -> list[str]:
        return self._index.read_text(encoding="utf-8", errors="replace").splitlines() if self._index.is_file() else []
