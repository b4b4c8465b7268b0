"""Figures of a sweep: its results against each key, and for a sample their spread and where that comes from."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.presentation.choices import FigureOptions, band_edges, chosen_variables
from stochdice_cli.presentation.figures.heat_map import heat_map, two_keys
from stochdice_cli.presentation.figures.style import (
    COLOURS,
    MOST_IN_LEGEND,
    Drawing,
    StyledFigure,
    add_legend,
    finished,
    panel_grid,
    wrapped,
    year_axis,
)
from stochdice_cli.presentation.figures.swept_keys import colour_among, key_figure, log_if_wide, spans_decades
from stochdice_cli.presentation.figures.tornado import checks_with_a_start, tornado
from stochdice_cli.presentation.labels import axis_label, key_words
from stochdice_cli.presentation.series import years_shown
from stochdice_cli.presentation.sweeps.analysis import MOST_GROUPS, is_independent, shares
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.sweeps.variance import runs_needed
from stochdice_cli.store.sweep_means import Means

_OVER_TIME = "social_cost_of_carbon", "temperature_atmosphere", "mitigation_rate"
_USUAL_BANDS = 95.0, 50.0


def sweep_figures(sweep: SweepResults, choices: FigureOptions) -> dict[str, Drawing]:
    """Gives a sweep's figures by name. Chosen columns of the table go into most, and chosen variables into `fan`."""
    if not sweep.finished:
        raise InputError("No run of this sweep succeeded, so there is nothing to draw. See its results.csv.")
    sweep = sweep.comparable()
    chosen, sampled = chosen_variables(choices.variables, [*sweep.columns, *sweep.variables]), sweep.layout.sampled
    columns = [name for name in chosen if name in sweep.columns] if chosen else sweep.usual_columns
    over_time = [name for name in chosen if name not in sweep.columns]
    if (sampled or choices.has_years) and not chosen and sweep.folder.means_file.exists():
        over_time = list(_OVER_TIME)
    drawings: dict[str, Any] = {"sweep": partial(key_figure, sweep, columns)} if columns else {}
    if columns and checks_with_a_start(sweep):  # without a sample, named rows have no key to be drawn against
        drawings = {"tornado": partial(tornado, sweep, columns)} | (drawings if sampled else {})
    elif columns and two_keys(sweep):
        drawings["heat-map"] = partial(heat_map, sweep, columns)
    if columns and sampled:
        drawings["distribution"] = partial(_distribution, sweep, columns)
        if (
            len(sampled) > 1
            and is_independent(sweep)
            and max(map(len, sweep.groups().values())) >= runs_needed(len(sampled))
        ):
            drawings["variance"] = partial(_variance, sweep, columns)
    if over_time:
        drawings["fan"] = partial(_fan if sampled else _lines, sweep, _means(sweep, over_time, choices))
    title, groups = f"{sweep.layout.name}: {len(sweep.finished):,} runs", len(sweep.groups())
    bias = ", so this is biased toward the draws that solve" * bool(sampled)
    caution = f"{sweep.failed:,} more runs failed{bias}" * bool(sweep.failed)

    def draw(name: str) -> StyledFigure:
        cut = f"; the first {MOST_GROUPS} of {groups:,} combinations" * (
            name not in ("sweep", "heat-map") and bool(sampled) and groups > MOST_GROUPS
        )
        return finished(drawings[name](choices), title + cut, choices, caution)

    return {name: partial(draw, name) for name in drawings}


def _means(sweep: SweepResults, names: Sequence[str], choices: FigureOptions) -> Means:
    year, values = sweep.means(names)
    if lacking := [name for name in names if name not in values]:
        raise InputError(f"No run of {sweep.layout.name} has the variable {lacking[0]}.")
    shown = years_shown(year, choices, sweep.layout.name)
    return Means(year[shown], {name: table[:, shown] for name, table in values.items()})


def _by_group(
    sweep: SweepResults, columns: int, choices: FigureOptions, height: float, **shared: Any
) -> tuple[StyledFigure, list[tuple[Any, Array]]]:
    """A row of panels for each combination of the grid, with the runs that belong to it."""
    groups = dict(islice(sweep.groups().items(), MOST_GROUPS))
    figure = StyledFigure(figsize=choices.size or (max(5, 0.6 + 2.9 * columns), 1.3 + height * len(groups)))
    rows = figure.subplots(len(groups), columns, sharex="col", squeeze=False, **shared)
    for row, values in zip(rows, groups, strict=True):
        row[0].set_title(wrapped(sweep.group_label(values), 42), loc="left", fontsize=9)
    return figure, list(zip(rows, groups.values(), strict=True))


def _distribution(sweep: SweepResults, columns: Sequence[str], choices: FigureOptions) -> StyledFigure:
    figure, rows = _by_group(sweep, len(columns), choices, 1.8)
    for index, column in enumerate(columns):
        values, bins = sweep.numbers(column), min(40, max(5, int(np.sqrt(len(sweep.finished)))))
        known = values[np.isfinite(values)]
        edges = (
            np.geomspace(known.min(), known.max(), bins + 1)
            if spans_decades(known)
            else np.histogram_bin_edges(known, bins)
        )
        for row, members in rows:
            row[0].set_ylabel("Runs")
            row[index].locator_params(axis="y", integer=True, nbins=5)
            if len(own := values[members][np.isfinite(values[members])]):
                row[index].hist(own, bins=edges, color=COLOURS[0])
                for level, line in zip(np.quantile(own, [0.025, 0.5, 0.975]), ":-:", strict=True):
                    row[index].axvline(level, color="black", linestyle=line, linewidth=0.9)
        row[index].set_xlabel(sweep.label(column))
        log_if_wide(row[index].xaxis, known)
    lines: dict[str, Any] = {"Median": "-", "2.5% and 97.5%": ":"}
    add_legend(figure, [(Line2D([], [], color="black", linewidth=0.9, linestyle=s), text) for text, s in lines.items()])
    return figure


def _variance(sweep: SweepResults, columns: Sequence[str], choices: FigureOptions) -> StyledFigure:
    keys = sweep.layout.sampled
    figure, rows = _by_group(sweep, len(columns), choices, 0.7 + 0.32 * len(keys))
    if not choices.size:  # each panel ranks the keys anew, so each needs room for their names
        figure.set_figwidth(3.7 * len(columns) + 1)
    for row, members in rows:
        for panel, column in zip(row, columns, strict=True):
            panel.set(xlim=(0, 100), yticks=[])
            if found := shares(sweep, members, column):
                order = np.argsort(-found.total, kind="stable")
                panel.barh(range(len(keys)), 100 * found.total[order], color=COLOURS[5])
                panel.barh(
                    range(len(keys) + 1),
                    100 * np.append(found.alone[order], found.unexplained),
                    color=[COLOURS[0]] * len(keys) + [COLOURS[6]],
                )
                panel.set_yticks(
                    range(len(keys) + 1),
                    [*(wrapped(key_words(keys[i]), 20) for i in order), "Not explained"],
                    fontsize=8,
                )
                panel.invert_yaxis()
    for panel, column in zip(row, columns, strict=True):
        panel.set_xlabel(sweep.label(column).partition("\n")[0] + "\n(% of its variance)")
    add_legend(figure, [(Patch(color=COLOURS[0]), "Alone"), (Patch(color=COLOURS[5]), "With other keys")])
    return figure


def _fan(sweep: SweepResults, means: Means, choices: FigureOptions) -> StyledFigure:
    figure, rows = _by_group(sweep, len(means.values), choices, 2.1, sharey="col")
    widths = _USUAL_BANDS if choices.bands is None else choices.bands
    alphas = np.linspace(0.18, 0.4, len(widths))
    bands = {f"{width:g}% of runs": Patch(color=COLOURS[0], alpha=a) for width, a in zip(widths, alphas, strict=True)}
    wanted = [0.5, *band_edges(widths).values()]
    for row, members in rows:
        for panel, (name, table) in zip(row, means.values.items(), strict=True):
            known = np.isfinite(table[members]).any(axis=0)
            median, *edges = np.nanquantile(table[members][:, known], wanted, axis=0).reshape(len(wanted), -1)
            for low, high, band in zip(edges[::2], edges[1::2], bands.values(), strict=True):
                panel.fill_between(means.year[known], low, high, facecolor=band.get_facecolor())
            panel.plot(means.year[known], median, color=COLOURS[0])
            panel.set_ylabel(_variable_label(sweep, name))
    for panel, table in zip(row, means.values.values(), strict=True):
        panel.set_xlabel("Year")
        log_if_wide(panel.yaxis, table)
        year_axis(panel, means.year[0], means.year[-1])
    add_legend(figure, [(Line2D([], [], color=COLOURS[0]), "Median"), *((band, text) for text, band in bands.items())])
    return figure


def _lines(sweep: SweepResults, means: Means, choices: FigureOptions) -> StyledFigure:
    """The fan of a grid: one line for each run."""
    groups = sweep.groups()
    figure, panels, _ = panel_grid(len(means.values), choices, 0.17 * min(len(groups), MOST_IN_LEGEND), sharex=True)
    entries: list[tuple[Artist, str]] = []
    for index, (values, (run, *_)) in enumerate(groups.items()):
        for panel, table in zip(panels, means.values.values(), strict=True):
            known = np.isfinite(table[run])
            (line,) = panel.plot(means.year[known], table[run, known], color=colour_among(index, len(groups)))
        entries.append((line, sweep.group_label(values)))
    for panel, name in zip(panels, means.values, strict=True):
        panel.set(xlabel="Year", ylabel=_variable_label(sweep, name))
        year_axis(panel, means.year[0], means.year[-1])
    add_legend(figure, entries)
    return figure


def _variable_label(sweep: SweepResults, name: str) -> str:
    variable = sweep.variables[name]
    return wrapped(axis_label(variable.label, variable.unit_template, sweep.dollar_year), 26)
