"""Figures of a sweep: its results against each swept key, and their distribution over a sample."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stochdice_cli.engine.tape import Array
from stochdice_cli.errors import InputError
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.report.headlines import HEADLINES
from stochdice_cli.report.style import COLOURS, add_legend, axis_label, wrapped
from stochdice_cli.scenario.section import note
from stochdice_cli.store.sweep_folder import Layout

Rows = Sequence[Mapping[str, str]]
_MOST_LINES = 10


def sweep_figures(layout: Layout, rows: Rows) -> dict[str, Callable[[], Figure]]:
    finished = [row for row in rows if row["status"] == "ok"]
    if not finished:
        raise InputError("No run of this sweep succeeded, so there is nothing to draw. See its results.csv.")
    results = {name: np.array([float(row[name] or "nan") for row in finished]) for name in HEADLINES}
    complete = {name: values for name, values in results.items() if np.isfinite(values).all()}
    varying = {name: values for name, values in complete.items() if np.ptp(values) > 1e-6}
    shown = dict(list((varying or complete).items())[:3])
    failed = len(rows) - len(finished)
    title = f"{layout.name}: {len(finished):,} runs" + (f" ({failed:,} more failed)" if failed else "")
    figures: dict[str, Callable[[], Figure]] = {"sweep": partial(_against_keys, layout, finished, shown, title)}
    if layout.sampled:
        figures["distribution"] = partial(_distribution, layout, finished, shown, title)
    return figures


def _against_keys(layout: Layout, rows: Rows, results: Mapping[str, Array], title: str) -> Figure:
    keys = [*layout.gridded, *layout.sampled]
    figure = Figure(figsize=(1.2 + 2.3 * max(len(keys), 2.6), 1.1 + 2 * len(results)))
    panels = figure.subplots(len(results), len(keys), sharex="col", sharey="row", squeeze=False)
    for key, column in zip(keys, panels.T, strict=True):
        positions = _positions(column[-1], key, [row[key] for row in rows])
        others = [other for other in keys if other != key]
        series = np.array([", ".join(row[other] for other in others) for row in rows])
        labels = list(dict.fromkeys(series))
        joined = not layout.sampled and len(labels) <= _MOST_LINES
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(labels) if joined else 0))
        for panel, values in zip(column, results.values(), strict=True):
            for label, colour in zip(labels, colours, strict=False):
                members = np.flatnonzero(series == label)
                members = members[np.argsort(positions[members])]
                panel.plot(
                    positions[members], values[members], "o-", markersize=3, color=colour, label=wrapped(label, 20)
                )
            if not joined:
                crowded = len(rows) > 200
                panel.scatter(positions, values, 5 if crowded else 12, COLOURS[0], alpha=0.5, linewidths=0)
        if joined and others:
            heading = wrapped(", ".join(others), 40)
            column[0].legend(title=heading, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8)
    for panel, name in zip(panels[:, 0], results, strict=True):
        panel.set_ylabel(axis_label(*HEADLINES[name], layout.dollar_years))
    figure.suptitle(wrapped(title, 70), fontsize=11)
    figure.align_ylabels()
    return figure


def _positions(panel: Axes, key: str, cells: list[str]) -> Array:
    """Labels an axis for a key, and places each run on it: by its number, or else by category."""
    unit = note(known_keys()[key], "unit") if key in known_keys() else ""
    panel.set_xlabel(key.removeprefix("parameters.") + (f"\n({unit})" if unit else ""), fontsize=8)
    try:
        positions = np.array(cells, dtype=float)
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    except ValueError:
        categories = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
        positions = np.array([categories[cell] for cell in cells])
        panel.set_xticks(range(len(categories)), [wrapped(cell or "unset", 16) for cell in categories], fontsize=7)
    return positions


def _distribution(layout: Layout, rows: Rows, results: Mapping[str, Array], title: str) -> Figure:
    """A row of panels for each combination of the grid, since each is a distribution of its own."""
    groups = np.array([", ".join(f"{key} = {row[key]}" for key in layout.gridded) for row in rows])
    labels = list(dict.fromkeys(groups))[:_MOST_LINES]
    figure = Figure(figsize=(max(5, 3 * len(results)), 1.4 + 1.8 * len(labels)))
    panels = figure.subplots(len(labels), len(results), sharex="col", squeeze=False)
    for column, (name, values) in zip(panels.T, results.items(), strict=True):
        edges = np.histogram_bin_edges(values, min(40, max(5, int(np.sqrt(len(values))))))
        for panel, label in zip(column, labels, strict=True):
            panel.hist(values[groups == label], bins=edges, color=COLOURS[0])
            for level, line in zip(np.quantile(values[groups == label], [0.025, 0.5, 0.975]), ":-:", strict=True):
                panel.axvline(level, color="black", linestyle=line, linewidth=0.9)
        column[-1].set_xlabel(axis_label(*HEADLINES[name], layout.dollar_years))
    for panel, label in zip(panels[:, 0], labels, strict=True):
        panel.set_ylabel("Runs")
        panel.set_title(wrapped(label, 40), loc="left", fontsize=9)
    entries: list[tuple[Artist, str]] = [
        (Patch(color=COLOURS[0]), "Runs"),
        (Line2D([], [], color="black", linewidth=0.9), "Median"),
        (Line2D([], [], color="black", linewidth=0.9, linestyle=":"), "2.5% and 97.5%"),
    ]
    add_legend(figure, entries, 3)
    figure.suptitle(wrapped(title, 70), fontsize=11)
    return figure
