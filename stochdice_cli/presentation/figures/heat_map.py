"""A sweep over two keys, with a coloured cell for each pair of their values."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from stochdice_cli.arrays import Array
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.style import TITLE_SIZE, StyledFigure, panel_grid, wrapped
from stochdice_cli.presentation.figures.swept_keys import spans_decades
from stochdice_cli.presentation.labels import key_label, value_words
from stochdice_cli.presentation.sweeps.results import SweepResults

_MOST_TICKS = 7
_INCHES_FOR_A_NUMBER = 0.5


def two_keys(sweep: SweepResults) -> list[str]:
    """Gives the keys of a sweep's grid that vary, if they are two and most of their pairs were run."""
    keys = [key for key in sweep.layout.gridded if len(_levels(sweep, key)) > 1]
    pairs = {tuple(row[key] for key in keys) for row in sweep.rows}
    return keys if len(keys) == 2 and 2 * len(pairs) > np.prod([len(_levels(sweep, key)) for key in keys]) else []


def heat_map(sweep: SweepResults, columns: Sequence[str], choices: FigureOptions) -> StyledFigure:
    """Draws the map. A cell is the mean over any draws, and that of a failed run stays blank."""
    keys = two_keys(sweep)
    across, up = (_levels(sweep, key) for key in keys)
    figure, panels, per_row = panel_grid(len(columns), choices, 0.6)
    for panel, column in zip(panels, columns, strict=True):
        numbers, cells = sweep.numbers(column), np.full((len(up), len(across)), np.nan)
        for (x, y), members in sweep.groups(keys).items():
            cells[up.index(y), across.index(x)] = numbers[members].mean()
        scale = LogNorm() if spans_decades(cells) else Normalize()
        mesh = panel.pcolormesh(range(len(across)), range(len(up)), cells, cmap=colormaps["viridis"], norm=scale)
        panel.grid(visible=False)
        panel.set_title(wrapped(sweep.label(column), 34), fontsize=TITLE_SIZE - 1)
        for axis, key, levels in ((panel.xaxis, keys[0], across), (panel.yaxis, keys[1], up)):
            ticks = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
            axis.set_ticks(ticks, [wrapped(value_words(key, levels[i]), 14) for i in ticks])
            axis.set_label_text(wrapped(key_label(key), 30))
        width = figure.get_figwidth() / per_row - 0.9
        if sum(len(label.get_text()) + 1 for label in panel.get_xticklabels()) > 11 * width:
            panel.tick_params(axis="x", labelrotation=90)
        if len(across) * _INCHES_FOR_A_NUMBER <= 1.2 * width and len(up) <= 10:
            _write_numbers(panel, cells, mesh)
        elif np.isfinite(cells).any():
            bar = figure.colorbar(mesh, cax=panel.inset_axes((1.03, 0, 0.05, 1)), format="{x:g}")
            bar.ax.tick_params(labelsize=8)
    return figure


def _write_numbers(panel: Axes, cells: Array, mesh: Any) -> None:
    """Writes the cells' numbers into them, with enough digits to tell most of them apart."""
    known = cells[np.isfinite(cells)]
    size = min(np.ptp(known) or np.inf, np.abs(known).max()) if known.size else 0
    decimals = int(np.clip(1 - np.floor(np.log10(size or 1)) + (size < 30), 0, 4))
    for y, x in np.argwhere(np.isfinite(cells)):
        text, colour = f"{cells[y, x]:z,.{decimals}f}", "white" if mesh.norm(cells[y, x]) < 0.6 else "black"
        panel.text(x, y, text.replace("-", "−"), ha="center", va="center", fontsize=7.5, color=colour)


def _levels(sweep: SweepResults, key: str) -> list[str]:
    """Gives a key's values along its axis. Numbers rise, and words keep their order."""
    levels = list(dict.fromkeys(row[key] for row in sweep.rows))
    with suppress(ValueError):
        return sorted(levels, key=float)
    return levels
