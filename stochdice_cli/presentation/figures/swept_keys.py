"""A sweep's results against each swept key."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from stochdice_cli.arrays import Array
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.style import COLOURS, StyledFigure, add_legend, wrapped
from stochdice_cli.presentation.labels import key_label, key_words, value_words
from stochdice_cli.presentation.sweeps.results import SweepResults

_LOG_FROM = 50  # the ratio of the largest value to the smallest
_MARKERS = "osD^vP"
_MOST_NAMED = 8  # values of one key in a legend


def key_figure(sweep: SweepResults, columns: Sequence[str], choices: FigureOptions) -> StyledFigure:
    """Draws a panel for each result and key.

    In a grid, each column of panels has a legend of its own above it: one other key by colour, and one by marker.
    """
    keys = [key for key in sweep.keys if len(set(sweep.cells(key))) > 1] or sweep.keys[:1]
    gridded = [key for key in keys if key in sweep.layout.gridded]
    others = {key: [other for other in gridded if other != key] for key in keys}
    legend_lines = max(sum(2 + _named(sweep, other) // 2 for other in some[:2]) for some in others.values())
    heights = [0.17 * legend_lines] * bool(legend_lines and not sweep.layout.sampled) + [1.9] * len(columns)
    figure = StyledFigure(figsize=choices.size or (1.2 + 2.5 * max(len(keys), 2), 1.3 + sum(heights)))
    grid = figure.subplots(len(heights), len(keys), sharex="col", sharey="row", squeeze=False, height_ratios=heights)
    panels = grid[-len(columns) :]
    for key, top, own in zip(keys, grid[0], panels.T, strict=True):
        positions, is_number = _positions(own[-1], key, sweep.cells(key))
        groups = sweep.groups(gridded if sweep.layout.sampled else others[key])
        for index, (values, members) in enumerate(groups.items()):
            members = members[np.argsort(positions[members], kind="stable")]
            if sweep.layout.sampled:
                look = _sample_look(index, len(groups), len(sweep.finished))
            else:
                look = _grid_look(sweep, others[key], values) | {"linestyle": "-" if is_number else ""}
            # Points in one category stand side by side.
            aside = (
                0
                if is_number or (key in sweep.layout.gridded and sweep.layout.sampled)
                else 0.5 * ((index + 0.5) / len(groups) - 0.5)
            )
            for panel, column in zip(own, columns, strict=True):
                panel.plot(positions[members] + aside, sweep.numbers(column)[members], **look)
        if len(heights) > len(columns):
            _explain(top, sweep, others[key][:2])
    for panel, column in zip(panels[:, 0], columns, strict=True):
        panel.set_ylabel(wrapped(sweep.label(column), 28))
        log_if_wide(panel.yaxis, sweep.numbers(column))
    if sweep.layout.sampled and gridded:
        labels = list(map(sweep.group_label, sweep.groups()))
        looks = (_sample_look(index, len(labels), 0) for index in range(len(labels)))
        entries: list[tuple[Artist, str]] = [
            (Line2D([], [], **one), text) for one, text in zip(looks, labels, strict=True)
        ]
        add_legend(figure, entries)
    return figure


def spans_decades(values: Array) -> bool:
    """Says whether values call for a logarithmic axis. A few draws near zero are not enough."""
    if not (known := values[np.isfinite(values)]).size or known.min() <= 0:
        return False
    low, high = np.quantile(known, [0.025, 0.975], method="nearest")
    return bool(_LOG_FROM * low <= high)


def log_if_wide(axis: Axis, values: Array) -> bool:
    if wide := spans_decades(values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        axis.set_major_locator(LogLocator(numticks=6))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())
    return wide


def colour_among(index: int, count: int) -> Any:
    return COLOURS[index] if count <= len(COLOURS) else colormaps["viridis"](0.9 * index / (count - 1))


def _positions(panel: Axes, key: str, cells: Array) -> tuple[Array, bool]:
    """Labels an axis for a key, and places each run on it: by its number, or else by category."""
    panel.set_xlabel(wrapped(key_label(key), 30))
    try:
        positions = np.array(cells, dtype=float)
        if key in ("scenario", "name", "description"):
            raise ValueError(key)
    except ValueError:
        categories = {cell: index for index, cell in enumerate(dict.fromkeys(cells.tolist()))}
        labels = [wrapped(value_words(key, cell), 18) for cell in categories]
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right"} if len(labels) * max(map(len, labels)) > 30 else {}
        panel.set_xticks(range(len(labels)), labels, fontsize=8, **slanted)
        panel.set_xlim(-0.5, len(labels) - 0.5)
        return np.array([categories[cell] for cell in cells], float), False
    if not log_if_wide(panel.xaxis, positions):
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return positions, True


def _distinct(sweep: SweepResults, key: str) -> list[str]:
    return list(dict.fromkeys(sweep.cells(key).tolist()))


def _named(sweep: SweepResults, key: str) -> int:
    return min(len(_distinct(sweep, key)), _MOST_NAMED)


def _sample_look(index: int, groups: int, runs: int) -> dict[str, Any]:
    size, colour = 2.2 if runs > 200 else 4, colour_among(index, groups)
    return {"color": colour, "marker": "o", "markersize": size, "markeredgewidth": 0, "linestyle": "", "alpha": 0.6}


def _grid_look(sweep: SweepResults, keys: Sequence[str], values: Sequence[str]) -> dict[str, Any]:
    ranks = [_distinct(sweep, key).index(value) for key, value in zip(keys[:2], values, strict=False)]
    colour = colour_among(ranks[0], len(_distinct(sweep, keys[0]))) if ranks else COLOURS[0]
    marker = _MARKERS[ranks[1] % len(_MARKERS)] if len(ranks) > 1 else "o"
    return {"color": colour, "marker": marker, "markersize": 3.5, "linewidth": 1}


def _explain(panel_for_key: Axes, sweep: SweepResults, keys: Sequence[str]) -> None:
    panel_for_key.set_axis_off()
    for order, key in enumerate(keys):
        cells = _distinct(sweep, key)
        ranks = np.unique(np.linspace(0, len(cells) - 1, _named(sweep, key)).round().astype(int)).tolist()
        handles = [
            Line2D([], [], color="black", marker=_MARKERS[rank % len(_MARKERS)], markersize=3.5, linestyle="")
            if order
            else Line2D([], [], color=colour_among(rank, len(cells)))
            for rank in ranks
        ]
        style: dict[str, Any] = {
            "frameon": False,
            "fontsize": 7.5,
            "title_fontsize": 8,
            "handlelength": 1,
            "columnspacing": 0.8,
            "borderpad": 0,
            "borderaxespad": 0,
        }
        place: Any = "lower center" if order or len(keys) == 1 else "upper center"
        legend = panel_for_key.legend(handles, ["x"] * len(ranks), title=key_words(key), loc=place, ncols=2, **style)
        for text, rank in zip(legend.get_texts(), ranks, strict=True):
            words = value_words(key, cells[rank])
            text.set_text(words if len(words) <= 18 else f"{words[:17]}…")
        legend.set_in_layout(False)
        if order < len(keys) - 1:
            panel_for_key.add_artist(legend)  # or the next would replace it
