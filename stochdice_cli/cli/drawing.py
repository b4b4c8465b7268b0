"""Drawing figures into folders, for the commands plot and run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.cli import console
from stochdice_cli.cli.options import ImageFormat
from stochdice_cli.errors import InputError
from stochdice_cli.jobs.showing import run_drawings
from stochdice_cli.report.choices import FigureOptions
from stochdice_cli.report.rendering import render, render_all
from stochdice_cli.report.run_figures import USUAL_FIGURES
from stochdice_cli.report.style import Drawing, panel_grid
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import write_through
from stochdice_cli.store.run import Run, joint_figures

_OTHER_PICTURES = "eps", "ps", "jpg", "jpeg", "tif", "tiff", "gif", "bmp", "webp", "emf", "wmf", "pgf", "svgz", "avif"


class Output(NamedTuple):
    file_format: str
    jobs: int
    folder: Path | None = None
    file: Path | None = None  # for a single figure

    @classmethod
    def to(cls, out: Path | None, file_format: str, jobs: int) -> "Output":
        """A name that ends like a picture's is a file, unless there is such a folder."""
        suffix = out.suffix[1:].lower() if out and not out.is_dir() else ""
        if suffix in _OTHER_PICTURES:
            raise InputError(f"--out {out}: figures come as {', '.join(ImageFormat)}. Give a name that ends in one.")
        return cls(suffix, 1, file=out) if suffix in tuple(ImageFormat) else cls(file_format, jobs, out)


def draw_runs(
    runs: Sequence[Run],
    output: Output,
    choices: FigureOptions = FigureOptions(),  # noqa: B008
    labels: Sequence[str] = (),
    against: Run | None = None,
) -> None:
    if against and all(run.folder.samefile(against.folder) for run in runs):
        raise InputError(f"--against {against.folder} is the run to draw. Name another.")
    other = against.simulation() if against else None
    drawings = run_drawings([run.simulation() for run in runs], labels, choices, other)
    if choices.variables and not output.folder:  # a variable's figure must not replace the usual one of its name
        drawings = {_unlike_usual(name): drawing for name, drawing in drawings.items()}
    everyone = [*runs, *filter(None, [against])]
    save(drawings, joint_figures(everyone) if len(everyone) > 1 else runs[0].figures, output)


def load_fonts() -> None:
    """And whatever else the first figure would wait for."""
    render(lambda: panel_grid(1, FigureOptions())[0], "png")


def _unlike_usual(name: str) -> str:
    stem, dash, view = name.partition("-")
    return f"{stem}-alone{dash}{view}" if stem in USUAL_FIGURES else name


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
