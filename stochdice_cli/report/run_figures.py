"""Figures of one run or several: each variable's mean and 95% band, on levels and against the risk-free path."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.model.limits import limit_levels
from stochdice_cli.model.variables import VARIABLES, Variable
from stochdice_cli.report.style import COLOURS, add_legend, axis_label, wrapped
from stochdice_cli.results import Summary

Runs = Mapping[str, Summary]  # by title
# The first three are the paper's. A unit stands for all of a climate's own variables in that unit.
GROUPS = {
    "economy": ("mitigation_rate", "savings_rate", "capital", "net_output"),
    "climate": ("temperature_atmosphere", "degC", "carbon_price", "damage_fraction"),
    "carbon": ("carbon_atmosphere", "Gt C"),
    "emissions": ("emissions", "social_cost_of_carbon"),
}
_TIPPING = ("tipped", "temperature_atmosphere", "damage_fraction", "social_cost_of_carbon")
_GREY_BAND = "#C8C8C8"
_DASHES = (0, (4, 2.5))
# Half the least height of a difference's axis, so that the solver's error is not blown up to look like an effect: in
# percent, or as a share of the variable's largest value.
_LEAST_PERCENT = 0.25


class _Scale(NamedTuple):
    """How a variable is shown."""

    label: str
    convert: Callable[[Array, Array], Array]  # from its values and the risk-free ones
    difference: bool
    least: float = 0.0  # half the least height of its axis


def run_figures(runs: Runs, overlay: bool) -> dict[str, Callable[[], Figure]]:
    """Each figure's name, and how to draw it."""
    if len({run.scenario.parameters.dollar_year for run in runs.values()}) > 1:
        runs = {f"{title} ({run.scenario.parameters.dollar_year} USD)": run for title, run in runs.items()}
    layout = _overlaid if overlay or len(runs) == 1 else _side_by_side
    suffix, figures = "-overlay" if overlay else "", {}
    for name, members in GROUPS.items():
        variables = _spelled_out(members, runs)
        figures[name + suffix] = partial(layout, runs, {v: _level(runs, v) for v in variables})
        figures[f"{name}-difference{suffix}"] = partial(layout, runs, {v: _difference(runs, v) for v in variables})
    if any(run.scenario.tipping.hazard for run in runs.values()):
        figures["tipping" + suffix] = partial(layout, runs, {v: _level(runs, v) for v in _TIPPING})
    limits = (name for run in runs.values() for name in run.limits_broken)
    if limited := [name if name in VARIABLES else "mitigation_rate" for name in limits]:
        shown = dict.fromkeys([*limited, "mitigation_rate", "social_cost_of_carbon"])
        figures["limits" + suffix] = partial(layout, runs, {v: _level(runs, v) for v in shown})
    return dict(figures)


def _known(runs: Runs) -> dict[str, Variable]:
    """The variables that all the runs have."""
    first, *others = runs.values()
    return {name: v for name, v in first.variables.items() if all(name in other.statistics for other in others)}


def _spelled_out(members: tuple[str, ...], runs: Runs) -> list[str]:
    own = {name: variable for name, variable in _known(runs).items() if name not in VARIABLES}
    groups = ([one] if one in VARIABLES else [n for n, v in own.items() if v.unit_template == one] for one in members)
    return [name for group in groups for name in group]


def _level(runs: Runs, variable: str) -> _Scale:
    dollar_years = [run.scenario.parameters.dollar_year for run in runs.values()]
    label = axis_label(_known(runs)[variable].label, _known(runs)[variable].unit_template, dollar_years)
    return _Scale(label, lambda values, risk_free: values, difference=False)


def _difference(runs: Runs, variable: str) -> _Scale:
    label, unit = _known(runs)[variable].label, _known(runs)[variable].unit_template
    least = _LEAST_PERCENT * max(np.abs(run.statistics[variable]["risk_free"]).max() for run in runs.values())
    if unit == "1":
        points = f"{label}\n(percentage points)"
        return _Scale(points, lambda values, risk_free: 100 * (values - risk_free), True, least)
    clear_of_zero = all(run.statistics[variable]["risk_free"].min() > 0.1 for run in runs.values())
    if clear_of_zero and unit != "degC" and variable != "emissions":
        return _Scale(f"{label}\n(%)", lambda values, risk_free: 100 * (values / risk_free - 1), True, _LEAST_PERCENT)
    return _Scale(_level(runs, variable).label, lambda values, risk_free: values - risk_free, True, least / 100)


def _side_by_side(runs: Runs, scales: Mapping[str, _Scale]) -> Figure:
    figure = Figure(figsize=(1.2 + 2.15 * max(len(runs), 2.6), 0.9 + 1.9 * len(scales)))
    panels = figure.subplots(len(scales), len(runs), sharex=True, sharey="row", squeeze=False)
    for row, (variable, scale) in zip(panels, scales.items(), strict=True):
        for panel, run in zip(row, runs.values(), strict=True):
            _draw(panel, run, variable, scale, COLOURS[0], Patch(color=_GREY_BAND), "black")
        _finish(row[0], runs, scale)
    for top, bottom, title in zip(panels[0], panels[-1], runs, strict=True):
        top.set_title(wrapped(title, 24))
        bottom.set_xlabel("Year")
    _explain(figure, runs, scales, [(Line2D([], [], color=COLOURS[0]), "Mean")], 3)
    return figure


def _overlaid(runs: Runs, scales: Mapping[str, _Scale]) -> Figure:
    columns = 3 if len(scales) in (3, 5, 6) else min(2, len(scales))
    rows = math.ceil(len(scales) / columns)
    figure = Figure(figsize=(9 if columns == 3 else 7.2, 0.7 + 2.4 * rows + 0.2 * (len(runs) // 3)))
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False)
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(runs))]
    lines: list[Any] = [("-", "-.", ":")[index // len(COLOURS) % 3] for index in range(len(runs))]
    for panel, (variable, scale) in zip(panels.flat, scales.items(), strict=False):
        references = [run.statistics[variable]["risk_free"] for run in runs.values()]
        shared = scale.difference or all(np.array_equal(references[0], other) for other in references)
        for run, colour, line in zip(runs.values(), colours, lines, strict=True):
            band = Patch(color=_GREY_BAND) if len(runs) == 1 else Patch(color=colour, alpha=0.15)
            _draw(panel, run, variable, scale, colour, band, "black" if shared else colour).set_linestyle(line)
        _finish(panel, runs, scale)
    for panel in panels.flat[len(scales) :]:
        panel.remove()
    for panel in panels.flat[len(scales) - columns : len(scales)]:
        panel.set_xlabel("Year")
        panel.tick_params(labelbottom=True)
    titles = ["Mean"] if len(runs) == 1 else [wrapped(title, 34) for title in runs]
    means = [(Line2D([], [], color=c, linestyle=line), t) for c, line, t in zip(colours, lines, titles, strict=True)]
    _explain(figure, runs, scales, means, 6 if max(map(len, titles)) < 8 else 3)
    return figure


def _draw(panel: Axes, run: Summary, variable: str, scale: _Scale, colour: str, band: Patch, reference: str) -> Line2D:
    statistics = run.statistics[variable]
    shown = {key: scale.convert(values, statistics["risk_free"]) for key, values in statistics.items()}
    if variable != "tipped":  # its mean is the probability, and says it all
        panel.fill_between(run.year, shown["q2.5"], shown["q97.5"], facecolor=band.get_facecolor(), linewidth=0)
        panel.plot(run.year, shown["risk_free"], color=reference, linestyle=_DASHES, linewidth=0.9, zorder=3)
    if not scale.difference and (limit := limit_levels(run.scenario, len(run.year)).get(variable)) is not None:
        panel.plot(run.year, limit, color="#B00020", linestyle=":", label="Limit")
    return panel.plot(run.year, shown["mean"], color=colour)[0]


def _finish(panel: Axes, runs: Runs, scale: _Scale) -> None:
    panel.set_ylabel(scale.label)
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    first, last = min(run.year[0] for run in runs.values()), max(run.year[-1] for run in runs.values())
    panel.set_xlim(first, max(last, first + 5))
    low, high = panel.get_ylim()
    if scale.difference:
        panel.set_ylim(min(low, -scale.least), max(high, scale.least))
    elif high - low < 1e-3 * abs(high):
        panel.set_ylim(low - 0.05 * abs(high), high + 0.05 * abs(high))


def _explain(
    figure: Figure, runs: Runs, scales: Mapping[str, _Scale], means: list[tuple[Line2D, str]], columns: int
) -> None:
    entries: list[tuple[Artist, str]] = [*means]
    spreads = (run.statistics[name] for run in runs.values() for name in scales)
    if any((found["q2.5"] != found["q97.5"]).any() for found in spreads):
        entries.append((Patch(color=_GREY_BAND), "95% of paths"))
    entries.append((Line2D([], [], color="black", linestyle=_DASHES, linewidth=0.9), "Risk-free optimum"))
    add_legend(figure, entries, columns)
    lines = [next(iter(runs))] if len(runs) == 1 else []
    if any(scale.difference for scale in scales.values()):
        first, *others = (run.statistics["capital"]["risk_free"] for run in runs.values())
        whose = "the" if all(np.array_equal(first, other) for other in others) else "each run's own"
        lines = [f"{lines[0]}: difference" if lines else "Difference"]
        lines[0] += f" from {whose} risk-free optimum"
        lines += {method_of(run.scenario).remark.partition(". ")[0] for run in runs.values()} - {""}
    if lines:
        figure.suptitle("\n".join(wrapped(line, 80) for line in lines), fontsize=11)
    figure.align_ylabels()
