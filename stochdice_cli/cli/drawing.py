"""Drawing figures into folders, for the commands plot and run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.cli import console
from stochdice_cli.errors import InputError
from stochdice_cli.report.choices import Choices
from stochdice_cli.report.comparison import mismatches
from stochdice_cli.report.rendering import render_all
from stochdice_cli.report.run_figures import run_figures
from stochdice_cli.report.style import Drawing
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import write_through
from stochdice_cli.store.run import Run, joint_figures


class Output(NamedTuple):
    file_format: str
    jobs: int
    folder: Path | None = None
    file: Path | None = None  # for a single figure


def draw_runs(
    runs: Sequence[Run],
    output: Output,
    choices: Choices = Choices(),  # noqa: B008
    labels: Sequence[str] = (),
    against: Run | None = None,
) -> None:
    if against and all(run.folder.samefile(against.folder) for run in runs):
        raise InputError(f"--against {against.folder} is the run to draw. Name another.")
    other = against.simulation() if against else None
    results = [run.simulation() if against else run.summary() for run in runs]
    console.warn(mismatches([*filter(None, [other]), *results], paired=other is not None))
    drawings = run_figures(results, labels, choices, other)
    everyone = [*runs, *filter(None, [against])]
    save(drawings, joint_figures(everyone) if len(everyone) > 1 else runs[0].figures, output)


def save(drawings: Mapping[str, Drawing], usual: Figures, output: Output) -> None:
    if output.file and len(drawings) > 1:
        raise InputError(f"--out {output.file} is one file, and this draws {', '.join(drawings)}. Give a folder.")
    figures = Figures(output.folder) if output.folder else usual
    for name, content in zip(
        drawings, render_all(list(drawings.values()), output.file_format, output.jobs), strict=True
    ):
        if output.file:
            write_through(output.file, [content])
        file = (output.file or figures.save(f"{name}.{output.file_format}", content)).absolute()
        console.result(f"Wrote {file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file}")
