"""Drawing figures into folders, for the commands plot and run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from stochdice_cli.cli import console
from stochdice_cli.cli.options import ImageFormat
from stochdice_cli.errors import InputError
from stochdice_cli.jobs.showing import of_kind, run_drawings
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.rendering import render, render_all
from stochdice_cli.presentation.figures.runs import USUAL_FIGURES
from stochdice_cli.presentation.figures.style import Drawing, panel_grid
from stochdice_cli.scenario.values import YEAR
from stochdice_cli.store.figures import Figures
from stochdice_cli.store.files import unchanged, write_through
from stochdice_cli.store.run import Run, joint_figures

_OTHER_PICTURES = "eps", "ps", "jpg", "jpeg", "tif", "tiff", "gif", "bmp", "webp", "emf", "wmf", "pgf", "svgz", "avif"


class Output(NamedTuple):
    file_format: str
    jobs: int
    folder: Path | None = None
    file: Path | None = None  # for a single figure
    kind: str | None = None  # the only figure to draw

    @classmethod
    def to(cls, out: Path | None, file_format: str, jobs: int) -> "Output":
        """Reads `--out`. A name that ends like a picture's is a file, unless there is such a folder."""
        suffix = out.suffix[1:].lower() if out and not out.is_dir() else ""
        if suffix in _OTHER_PICTURES:
            raise InputError(f"--out {out}: figures come as {', '.join(ImageFormat)}. Give a name that ends in one.")
        return cls(suffix, 1, file=out) if suffix in tuple(ImageFormat) else cls(file_format, jobs, out)


def draw_runs(
    runs: Sequence[Run],
    output: Output,
    choices: FigureOptions,
    labels: Sequence[str] = (),
    against: Run | None = None,
) -> None:
    if against and all(run.folder.samefile(against.folder) for run in runs):
        raise InputError(f"--against {against.folder} is the run to draw. Name another.")
    everyone = [*runs, *filter(None, [against])]
    # Joint figures go aside with any of their runs. A single run is locked by the command, from the start.
    watched = everyone if len(everyone) > 1 and not (output.folder or output.file) else []
    guards = guards_of(watched)
    other = against.simulation() if against else None
    drawings = run_drawings([run.simulation() for run in runs], labels, choices, other)
    drawings = of_kind(drawings, output.kind) if output.kind else drawings
    if choices.variables and not output.folder:  # a variable's figure must not replace the usual one of its name
        drawings = {_unlike_usual(name): drawing for name, drawing in drawings.items()}
    figures = joint_figures(everyone) if len(everyone) > 1 else runs[0].figures
    save(with_choices_named(drawings, choices, output), figures, output, guards)


def guards_of(runs: Sequence[Run]) -> list[AbstractContextManager[None]]:
    """Gives a guard against changes to each run. A fixed order keeps two commands from waiting for each other."""
    return [
        unchanged(run.folder, run.solution_file, run.simulation_file)
        for folder, run in sorted({run.folder.resolve(): run for run in runs}.items())
        if os.access(folder, os.W_OK)
    ]


def with_choices_named(drawings: Mapping[str, Drawing], choices: FigureOptions, output: Output) -> dict[str, Drawing]:
    """Adds the chosen years, bands and money to the figures' names, so that they do not replace the usual ones.

    In a folder of the user's own choosing, the names stay as they are.
    """
    ends = {"from": choices.first_year, "to": choices.last_year}
    suffix = "".join(f"-{word}-{year}" for word, year in ends.items() if YEAR.low < year < YEAR.high)
    if choices.bands is not None:
        suffix += "-".join(["-band", *(f"{band:g}" for band in choices.bands or [0])])
    suffix += "-median" * choices.median + choices.money.suffix
    return {name + suffix * (not output.folder): drawing for name, drawing in drawings.items()}


def load_fonts() -> None:
    """Loads the fonts, and whatever else the first figure would wait for."""
    render(lambda: panel_grid(1, FigureOptions())[0], "png")


def _unlike_usual(name: str) -> str:
    stem, dash, view = name.partition("-")
    return f"{stem}-alone{dash}{view}" if stem in USUAL_FIGURES else name


def save(
    drawings: Mapping[str, Drawing], usual: Figures, output: Output, guards: Sequence[AbstractContextManager[None]] = ()
) -> None:
    if output.file and len(drawings) > 1:
        raise InputError(f"--out {output.file} is one file, and this draws {', '.join(drawings)}. Give a folder.")
    figures = Figures(output.folder) if output.folder else usual
    contents = list(render_all(list(drawings.values()), output.file_format, output.jobs))
    with guarded(guards):
        for name, content in zip(drawings, contents, strict=True):
            if output.file:
                write_through(output.file, [content])
            announce(output.file or figures.save(f"{name}.{output.file_format}", content))


@contextmanager
def guarded(guards: Sequence[AbstractContextManager[None]]) -> Iterator[None]:
    with ExitStack() as held:
        for guard in guards:
            held.enter_context(guard)
        yield


def announce(written: Path) -> None:
    file = written.absolute()
    console.result(f"Wrote {file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file}")
