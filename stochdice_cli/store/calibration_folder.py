"""The folder of `dice calibrate`: the scenario that it found, its tables, and the trials from which it resumes."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.store import provenance
from stochdice_cli.store.aside import set_aside
from stochdice_cli.store.files import write_text
from stochdice_cli.store.run import Run
from stochdice_cli.store.sweep_folder import SweepFolder


@dataclass(frozen=True)
class CalibrationFolder:
    folder: Path

    @property
    def scenario_file(self) -> Path:
        return self.folder / "calibrated.yaml"

    @property
    def targets_file(self) -> Path:
        return self.folder / "targets.csv"

    @property
    def trials_file(self) -> Path:
        return self.folder / "trials.csv"

    @property
    def trials(self) -> SweepFolder:
        """Each trial is a row of a sweep, and is kept under the digest of its scenario."""
        return SweepFolder(self.folder / ".trials")

    @property
    def started(self) -> bool:
        return os.path.isdir(self.trials.folder)  # noqa: PTH112 (pathlib's raises for odd names)

    def refuse_other_contents(self) -> None:
        if Run(self.folder).solved or SweepFolder(self.folder).started:
            raise InputError(f"{self.folder} holds a run or a sweep. Give the calibration another name, or use --out.")

    def save(self, texts: Mapping[Path, str]) -> None:
        """Writes the results. Earlier ones that differ go aside, also where the user has edited them."""
        differ = any(file.is_file() and file.read_bytes() != text.encode() for file, text in texts.items())
        record = self.folder / provenance.FILE_NAME
        room = set_aside(self.folder, "calibration", "The earlier calibration", texts, [record])
        with room if differ else nullcontext():
            for file, text in texts.items():
                write_text(file, text)
