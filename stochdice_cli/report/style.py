"""The look that all figures share. No display is involved."""

import io
import string
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stochdice_cli.report.choices import Choices

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY_BAND = "#C8C8C8"
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#EBEBEB",
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,  # users' names are text, dollar signs and all
    "text.usetex": False,
}
MOST_IN_LEGEND = 24
_CHARACTERS_PER_INCH = 14.5  # in a legend


class Sheet(Figure):
    """A figure that keeps its look wherever it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SETTINGS):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png", dpi=110)
        return content.getvalue()


Drawing = Callable[[], Sheet]


def styled(draw: Drawing) -> Sheet:
    with matplotlib.rc_context(_SETTINGS):
        return draw()


def colour_and_line(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": ("-", "-.", ":")[index // len(COLOURS) % 3]}


def wrapped(text: str, width: float) -> str:
    lines = (
        textwrap.fill(line, int(width), max_lines=3, placeholder="…", break_on_hyphens=False)
        for line in text.split("\n")
    )
    return "\n".join(lines) or text


def panel_grid(count: int, choices: Choices, more_height: float = 0, **shared: Any) -> tuple[Sheet, list[Axes], int]:
    """So many panels in rows, and the number of columns."""
    columns = 3 if count > 4 or count == 3 else min(2, count)
    if choices.size:
        columns = min(columns, max(1, int(choices.size[0] / 2.1)))
    rows = -(-count // columns)
    figure = Sheet(figsize=choices.size or ((4.6, 7.2, 9)[columns - 1], 0.8 + 2.4 * rows + more_height))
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
    """Below the panels, in as many columns as fit. Very many entries shade into each other, so some stand for all."""
    entries = (
        [entries[round(i * (len(entries) - 1) / (MOST_IN_LEGEND - 1))] for i in range(MOST_IN_LEGEND)]
        if len(entries) > MOST_IN_LEGEND
        else entries
    )
    labels = [wrapped(label, min(34, 11 * figure.get_figwidth())) for _, label in entries]
    widths, room = (
        [max(map(len, label.split("\n"))) + 9 for label in labels],
        _CHARACTERS_PER_INCH * figure.get_figwidth(),
    )
    columns = len(labels) if sum(widths) <= room else max(1, int(room / max(widths)))
    legend = figure.legend([h for h, _ in entries], ["x"] * len(entries), loc="outside lower center", ncols=columns)
    # Set afterwards, because matplotlib drops labels that start with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def finished(figure: Sheet, title: str, choices: Choices) -> Sheet:
    if title := title if choices.title is None else choices.title:
        figure.suptitle(wrapped(title, 11 * figure.get_figwidth()), fontsize=11)
    for index, panel in enumerate(panel for panel in figure.axes if choices.letters and panel.axison):
        letter = string.ascii_lowercase[index % 26] * (1 + index // 26)
        own = "".join(panel.get_title(side) for side in ("left", "center"))
        panel.set_title("")
        panel.set_title(f"({letter}) {own}".strip(), loc="left")
    figure.align_ylabels()
    return figure
