"""Figures of one run or several: each variable's mean or median and its bands, as levels or as differences."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stochdice_cli.errors import InputError
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.model.catalogue import custom_variables, event_variables
from stochdice_cli.model.dependence import NO_SOCIAL_COST, has_social_cost
from stochdice_cli.model.problem import has_lower_caps
from stochdice_cli.model.variables import VARIABLES, Variable
from stochdice_cli.presentation import series
from stochdice_cli.presentation.choices import FigureOptions, chosen_variables
from stochdice_cli.presentation.figures.beliefs import belief_figure, beliefs_of
from stochdice_cli.presentation.figures.style import (
    GREY_BAND,
    TITLE_SIZE,
    Drawing,
    StyledFigure,
    add_legend,
    colour_and_line,
    finished,
    panel_grid,
    wrapped,
    year_axis,
)
from stochdice_cli.presentation.figures.worlds import world_figure
from stochdice_cli.presentation.labels import run_labels, world_labels
from stochdice_cli.presentation.series import Panel, Series
from stochdice_cli.results import Simulation

Runs = Mapping[str, Simulation]  # by label
# The first three are the paper's. A unit stands for all of a climate's own variables in that unit.
GROUPS = {
    "economy": ("mitigation_rate", "savings_rate", "capital", "net_output"),
    "climate": ("temperature_atmosphere", "degC", "carbon_price", "damage_fraction"),
    "carbon": ("carbon_atmosphere", "Gt C"),
    "emissions": ("emissions", "social_cost_of_carbon"),
}
USUAL_FIGURES = (*GROUPS, "tipping", "events", "limits", "custom", "beliefs", "worlds")
_MOST_CUSTOM_PANELS = 9
_WORLD_WIDTH = 0.8
_TIPPING = ("tipped", "temperature_atmosphere", "damage_fraction", "social_cost_of_carbon")
_REFERENCE: dict[str, Any] = {"linestyle": (0, (4, 2.5)), "linewidth": 0.9}
_LIMIT: dict[str, Any] = {"color": "#B00020", "linestyle": ":"}


class _View(NamedTuple):
    """How the variables are shown."""

    panel: Callable[[Sequence[Simulation], str, FigureOptions], Panel]
    reference: str  # what the dashed line is
    against: str = ""  # what the title says the difference is from


def run_figures(
    results: Sequence[Simulation], labels: Sequence[object], choices: FigureOptions, against: Simulation | None = None
) -> dict[str, Drawing]:
    """Each figure's name, and how to draw it. Chosen variables make one figure. A further label names `against`."""
    everyone = [*results, *([against] if against else [])]
    names = run_labels(everyone, labels if len(labels) > len(results) else ())
    if 0 < len(labels) <= len(results):
        names[: len(results)] = run_labels(results, labels)
    runs = dict(zip(names, results, strict=False))
    known = {n: v for n, v in everyone[0].variables.items() if all(n in run.statistics for run in everyone)}
    is_held_back = any(run.scenario.limits.given or has_lower_caps(run.scenario) for run in results)
    unlimited = " without limits" if is_held_back else ""
    unlimited += ", knowing the truth" * any(run.scenario.truth for run in results)
    if against:
        view, suffix = _View(partial(series.from_other, against), names[-1], names[-1]), "-against"
    else:
        view, suffix = _View(series.levels, f"Risk-free optimum{unlimited}"), ""
    groups = _groups(runs, known, choices)
    if not any(has_social_cost(run.scenario) for run in results):
        groups = _without_social_cost(groups)
    wanted = {name + suffix: (view, group) for name, group in groups.items()}
    if not (against or choices.variables):
        first, *others = (series.optimum(run, "capital") for run in runs.values())
        whose = "the" if all(np.array_equal(first, other) for other in others) else "each run's own"
        difference = _View(series.from_risk_free, view.reference, f"{whose} risk-free optimum{unlimited}")
        wanted |= {f"{name}-difference": (difference, wanted[name][1]) for name in GROUPS}
    # The panels come first, so that a mistake shows before anything is written.
    drawings: dict[str, Drawing] = {
        name + "-overlay" * choices.overlay: partial(
            _figure, runs, [view.panel(results, variable, choices) for variable in group], view, choices
        )
        for name, (view, group) in wanted.items()
    }
    if len(results) == 1 and beliefs_of(results[0]) and not (against or choices.variables):
        drawings["beliefs"] = partial(belief_figure, names[0], results[0], choices)
    if len(results) == 1 and results[0].let_off is not None and not (against or choices.variables):
        drawings["worlds"] = partial(world_figure, names[0], results[0], choices)
    return drawings


def _without_social_cost(groups: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    kept = {name: [one for one in group if one != "social_cost_of_carbon"] for name, group in groups.items()}
    if not all(kept.values()):
        raise InputError(NO_SOCIAL_COST)
    return dict(kept)


def _groups(runs: Runs, known: Mapping[str, Variable], choices: FigureOptions) -> dict[str, Sequence[str]]:
    if chosen := chosen_variables(choices.variables, known):
        return {"+".join(chosen)[:150]: chosen}

    custom = [name for name in custom_variables(next(iter(runs.values())).scenario) if name in known]

    def spelled_out(member: str) -> list[str]:
        own = [
            name
            for name, variable in known.items()
            if name not in (*VARIABLES, *custom) and member in (name, variable.unit_template)
        ]
        return [member] if member in VARIABLES else own

    groups: dict[str, Sequence[str]] = {
        name: [variable for member in members for variable in spelled_out(member)] for name, members in GROUPS.items()
    }
    if any(run.scenario.tips for run in runs.values()):
        groups["tipping"] = _TIPPING
    if events := [name for name in event_variables(next(iter(runs.values())).scenario) if name in known]:
        groups["events"] = events
    if custom:
        groups["custom"] = custom[:_MOST_CUSTOM_PANELS]
    limits = (name for run in runs.values() for name in run.limits_broken)
    if limited := [name if name in known else "mitigation_rate" for name in limits]:
        groups["limits"] = list(dict.fromkeys([*limited, "mitigation_rate", "social_cost_of_carbon"]))
    return groups


def _figure(runs: Runs, panels: list[Panel], view: _View, choices: FigureOptions) -> StyledFigure:
    together = choices.overlay and len(runs) > 1
    own_references = together and any(map(_references_differ, panels))
    is_overlaid = together or len(runs) == 1
    figure = _overlaid(panels, choices, own_references) if is_overlaid else _side_by_side(list(runs), panels, choices)
    labels = list(runs) if together else ["Median" if choices.median else "Mean"]
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **colour_and_line(i)), text + ", median" * (together and choices.median))
        for i, text in enumerate(labels)
    ]
    parts = {
        "reference": (Line2D([], [], color="black", **_REFERENCE), view.reference),
        "limit": (Line2D([], [], **_LIMIT), "Limit"),
    }
    if own_references:
        del parts["reference"]
        words = view.reference[0].lower() + view.reference[1:]
        entries += [
            (Line2D([], [], color=colour_and_line(i)["color"], **_REFERENCE), f"{label}: {words}")
            for i, label in enumerate(labels)
        ]
    drawn = [one for panel in panels for one in panel.series]
    worlds = max((len(one.worlds) for one in drawn if one.worlds is not None), default=0)
    if together and worlds:
        entries.append((Line2D([], [], color="grey", linewidth=_WORLD_WIDTH), "Each world"))
    elif worlds:
        names = world_labels(next(iter(runs.values()))) if len(runs) == 1 else map("World {}".format, range(worlds))
        entries += [(Line2D([], [], **_world_look(index)), text) for index, text in enumerate(names)]
    if any(one.bands is not None for one in drawn):
        bands = series.bands_of(choices)
        entries += [(Patch(color=_grey(i, len(bands))), f"{band:g}% of paths") for i, band in enumerate(bands)]
    add_legend(
        figure,
        entries + [entry for part, entry in parts.items() if any(getattr(one, part) is not None for one in drawn)],
    )
    lines = [next(iter(runs))] if len(runs) == 1 else []
    if view.against:
        lines = [f"{lines[0]}: difference from {view.against}" if lines else f"Difference from {view.against}"]
        lines += {method_of(run.scenario).caveat(run.scenario) for run in runs.values()} - {""}
    return finished(figure, "\n".join(lines), choices)


def _side_by_side(labels: list[str], panels: list[Panel], choices: FigureOptions) -> StyledFigure:
    figure = StyledFigure(figsize=choices.size or (1.2 + 2.15 * max(len(labels), 2.6), 1.1 + 1.9 * len(panels)))
    grid = figure.subplots(len(panels), len(labels), sharex=True, sharey="row", squeeze=False)
    for row, panel in zip(grid, panels, strict=True):
        for axes, one in zip(row, panel.series, strict=True):
            _draw(axes, one, 0, alone=True, own_reference=False)
        _label(row[0], panel)
    for top, bottom, label in zip(grid[0], grid[-1], labels, strict=True):
        top.set_title(wrapped(label, max(8, 10 * figure.get_figwidth() / len(labels))), fontsize=TITLE_SIZE)
        bottom.set_xlabel("Year")
    return figure


def _references_differ(panel: Panel) -> bool:
    references = [one.reference for one in panel.series if one.reference is not None and one.reference.any()]
    return not all(np.array_equal(references[0], other) for other in references[1:])


def _overlaid(panels: list[Panel], choices: FigureOptions, own_references: bool) -> StyledFigure:
    figure, grid, columns = panel_grid(len(panels), choices, 0.2 * (len(panels[0].series) // 3), sharex=True)
    for axes, panel in zip(grid, panels, strict=True):
        for index, one in enumerate(panel.series):
            _draw(axes, one, index, alone=len(panel.series) == 1, own_reference=own_references)
        _label(axes, panel)
    for axes in grid[-columns:]:
        axes.set_xlabel("Year")
    return figure


def _draw(axes: Axes, one: Series, index: int, alone: bool, own_reference: bool) -> None:
    look = colour_and_line(index)
    for rank, band in enumerate(bands := () if one.bands is None else one.bands):
        fill = {"facecolor": _grey(rank, len(bands))} if alone else {"facecolor": look["color"], "alpha": 0.13}
        axes.fill_between(one.year, *band, linewidth=0, **fill)
    for world, values in enumerate(() if one.worlds is None else one.worlds):
        axes.plot(one.year, values, **(_world_look(world) if alone else look | {"linewidth": _WORLD_WIDTH}))
    axes.plot(one.year, one.centre, **look)
    if one.reference is not None:
        axes.plot(one.year, one.reference, color=look["color"] if own_reference else "black", zorder=3, **_REFERENCE)
    if one.limit is not None:
        axes.plot(one.year, one.limit, **_LIMIT)


def _grey(rank: int, bands: int) -> str:
    """Gives a band's grey in the legend. Inner bands are darker."""
    return GREY_BAND if bands == 1 else f"{0.87 - 0.25 * rank / (bands - 1):.3f}"


def _world_look(index: int) -> dict[str, Any]:
    return colour_and_line(1 + index) | {"linewidth": _WORLD_WIDTH}


def _label(axes: Axes, panel: Panel) -> None:
    axes.set_ylabel(wrapped(panel.label, 26))
    year_axis(axes, min(one.year[0] for one in panel.series), max(one.year[-1] for one in panel.series))
    low, high = axes.get_ylim()
    if panel.least:
        axes.set_ylim(min(low, -panel.least), max(high, panel.least))
    elif high - low < 1e-3 * abs(high):
        axes.set_ylim(low - 0.05 * abs(high), high + 0.05 * abs(high))
