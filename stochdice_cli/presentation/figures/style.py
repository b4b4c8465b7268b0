"""The look that all figures share. No display is involved."""

import io
import string
import textwrap
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from stochdice_cli.presentation.choices import FigureOptions

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY_BAND = "#C8C8C8"
_TEXT_SIZE, TITLE_SIZE = 9, 10
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": _TEXT_SIZE, "title_fontsize": _TEXT_SIZE}
_borrowing_settings = threading.Lock()
FILE_DPI = 200
_DATES = {"pdf": "CreationDate", "svg": "Date"}  # left out, so that equal figures give equal files
MOST_IN_LEGEND = 24
_CHARACTERS_PER_INCH = 14.5  # in a legend


class StyledFigure(Figure):
    """A figure that has its look without matplotlib's settings, and shows in a notebook without pyplot."""

    def __init__(self, figsize: tuple[float, float]) -> None:
        super().__init__(figsize=figsize, layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06))

    def add_subplot(self, *arguments: Any, **options: Any) -> Any:
        panel = super().add_subplot(*arguments, **options)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[:].set_in_layout(False)  # the labels reach further, and measuring a spine places all ticks again
        panel.grid(color="#EBEBEB")
        panel.set_axisbelow(True)
        panel.tick_params(which="both", labelsize=_TEXT_SIZE)
        panel.ticklabel_format(useOffset=False, useMathText=False)
        for axis in (panel.xaxis, panel.yaxis):
            axis.label.set_fontsize(_TEXT_SIZE)
        return panel

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("dpi", FILE_DPI)
        name = str(options.get("format") or Path(str(arguments[:1] and arguments[0])).suffix)
        if not (date := _DATES.get(name.lower().removeprefix("."))):
            return super().savefig(*arguments, **options)
        options["metadata"] = {date: None} | (options.get("metadata") or {})
        with _vector_settings():
            return super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=110)
        return content.getvalue()


Drawing = Callable[[], StyledFigure]


def styled(draw: Drawing) -> StyledFigure:
    """Draws a figure in which users' names are plain text, dollar signs and all."""
    figure = draw()
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    return figure


@contextmanager
def _vector_settings() -> Iterator[None]:
    """Sets for a while the options for PDF and SVG that matplotlib takes only as global settings.

    Journals refuse Type 3 fonts, and without a salt of its own an SVG file gets random names inside.
    """
    wanted: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "dice"}
    with _borrowing_settings:
        usual = {key: matplotlib.rcParams[key] for key in wanted}
        matplotlib.rcParams.update(wanted)
        try:
            yield
        finally:
            matplotlib.rcParams.update(usual)


def colour_and_line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": ("-", "-.", ":")[index // len(COLOURS) % 3]}


def wrapped(text: str, width: float) -> str:
    lines = (
        textwrap.fill(line, int(width), max_lines=3, placeholder="…", break_on_hyphens=False)
        for line in text.split("\n")
    )
    return "\n".join(lines) or text


def panel_grid(
    count: int, choices: FigureOptions, more_height: float = 0, **shared: Any
) -> tuple[StyledFigure, list[Axes], int]:
    """Gives a figure with `count` panels in rows, the panels, and the number of columns."""
    columns = 3 if count > 4 or count == 3 else min(2, count)
    if choices.size:
        columns = min(columns, max(1, int(choices.size[0] / 2.1)))
    rows = -(-count // columns)
    figure = StyledFigure(figsize=choices.size or ((4.6, 7.2, 9)[columns - 1], 0.8 + 2.4 * rows + more_height))
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    for panel in panels[count - columns : count]:
        panel.tick_params(labelbottom=True)
    return figure, panels[:count], columns


def year_axis(panel: Axes, first: int, last: int) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    panel.set_xlim(first, max(last, first + 1))


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Adds a legend below the panels, in as many columns as fit. Of very many entries, some stand for all."""
    entries = (
        [entries[round(i * (len(entries) - 1) / (MOST_IN_LEGEND - 1))] for i in range(MOST_IN_LEGEND)]
        if len(entries) > MOST_IN_LEGEND
        else entries
    )
    labels = [wrapped(label, min(34, 11 * figure.get_figwidth())) for _, label in entries]
    widths = [max(map(len, label.split("\n"))) + 9 for label in labels]
    available = _CHARACTERS_PER_INCH * figure.get_figwidth()
    columns = len(labels) if sum(widths) <= available else max(1, int(available / max(widths)))
    legend = figure.legend(
        [h for h, _ in entries], ["x"] * len(entries), loc="outside lower center", ncols=columns, **LEGEND
    )
    # Set afterwards, because matplotlib drops labels that start with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def finished(figure: StyledFigure, title: str, choices: FigureOptions, caution: str = "") -> StyledFigure:
    """Adds the title and any letters. A caution goes under the title, and stays even without one."""
    if title := "\n".join(filter(None, [title if choices.title is None else choices.title, caution])):
        figure.suptitle(wrapped(title, 11 * figure.get_figwidth()), fontsize=11)
    for index, panel in enumerate(panel for panel in figure.axes if choices.letters and panel.axison):
        letter = string.ascii_lowercase[index % 26] * (1 + index // 26)
        own = "".join(panel.get_title(side) for side in ("left", "center"))
        panel.set_title("")
        panel.set_title(f"({letter}) {own}".strip(), loc="left", fontsize=TITLE_SIZE)
    figure.align_ylabels()
    return figure
