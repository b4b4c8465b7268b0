"""How far each of a sweep's robustness checks moves each result from that of the first."""

from collections.abc import Sequence
from itertools import islice

import numpy as np
from matplotlib.axes import Axes

from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.style import COLOURS, StyledFigure, wrapped
from stochdice_cli.presentation.sweeps.analysis import MOST_GROUPS
from stochdice_cli.presentation.sweeps.listing import Result
from stochdice_cli.presentation.sweeps.results import Row, SweepResults

_ROOM_FOR_LABELS = 0.3  # beyond the bars, as a share of their span


def checks_with_a_start(sweep: SweepResults) -> dict[str, list[Row]]:
    """Gives the groups of named rows whose first row, from which all bars start, was solved."""
    groups = sweep.checks() if sweep.has_checks else {}
    return {label: rows for label, rows in groups.items() if rows[0]["status"] == "ok"}


def tornado(sweep: SweepResults, columns: Sequence[str], choices: FigureOptions) -> StyledFigure:
    groups = dict(islice(checks_with_a_start(sweep).items(), MOST_GROUPS))
    results = [Result.of(sweep, column) for column in columns]
    height = 0.5 + sum(1.0 + 0.32 * len(rows) for rows in groups.values())
    figure = StyledFigure(figsize=choices.size or (2.0 + 2.7 * len(results), height))
    grid = figure.subplots(len(groups), len(results), sharey="row", squeeze=False)
    for panels, (label, (first, *others)) in zip(grid, groups.items(), strict=True):
        checks = _largest_first(first, [row for row in others if row["status"] == "ok"], results)
        for panel, result in zip(panels, results, strict=True):
            _bars(panel, result, first, checks)
            level = f"{sweep.name_of(first)}: {result.level(first)}"
            panel.set_title(wrapped("\n".join(filter(None, [label, level])), 36), fontsize=9)
        panels[0].set_yticks(range(len(checks)), [wrapped(sweep.name_of(row), 26) for row in checks])
        panels[0].set_ylim(max(len(checks), 1) - 0.4, -0.6)
    return figure


def _largest_first(first: Row, checks: list[Row], results: Sequence[Result]) -> list[Row]:
    return sorted(checks, key=lambda row: [-np.nan_to_num(abs(one.value(row) - one.value(first))) for one in results])


def _bars(panel: Axes, result: Result, first: Row, checks: Sequence[Row]) -> None:
    start = np.nan_to_num(result.value(first))
    changes = np.nan_to_num([result.value(row) - result.value(first) for row in checks])
    colours = [COLOURS[1] if change > 0 else COLOURS[0] for change in changes]
    bars = panel.barh(range(len(checks)), changes, left=start, height=0.65, color=colours)
    panel.bar_label(bars, [result.change(row, first) for row in checks], padding=3, fontsize=8)
    panel.axvline(start, color="black", linewidth=0.9)
    low, high = changes.min(initial=0), changes.max(initial=0)
    room = _ROOM_FOR_LABELS * max(high - low, 10.0**-result.most_decimals)
    panel.set_xlim(start + low - (room if low else room / 5), start + high + room)
    panel.set_xlabel(wrapped(result.label, 34))
    panel.locator_params(axis="x", nbins=4)
    panel.grid(visible=False, axis="y")
    panel.tick_params(axis="y", length=0)
