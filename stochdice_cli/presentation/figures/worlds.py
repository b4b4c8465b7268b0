"""A hedge under `limits.probability`: the worlds in which the limits hold, and those that are let off."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from stochdice_cli.arrays import Array
from stochdice_cli.model.limits import excesses, limited_variable
from stochdice_cli.model.periods import limit_levels
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.figures.style import (
    COLOURS,
    StyledFigure,
    add_legend,
    finished,
    panel_grid,
    wrapped,
    year_axis,
)
from stochdice_cli.presentation.labels import axis_label, key_label
from stochdice_cli.presentation.series import years_shown
from stochdice_cli.results import Simulation, held_probability
from stochdice_cli.scenario.schema import Scenario

_MOST_PANELS = 9
_LIMIT: dict[str, Any] = {"color": "black", "linestyle": ":"}
_HELD: dict[str, Any] = {"color": COLOURS[0]}
_LET_OFF: dict[str, Any] = {"color": COLOURS[1], "dashes": (3, 1)}


def world_figure(label: str, run: Simulation, choices: FigureOptions) -> StyledFigure:
    """Draws each world's path, and then its excess over the first limit against each parameter that differs."""
    assert run.worlds is not None
    scenario, shown = run.scenario, years_shown(run.year, choices, label)
    levels, count = limit_levels(scenario, len(run.year)), len(run.worlds["world"])
    names = [*(name for name in levels if name in run.worlds), "mitigation_rate"][:_MOST_PANELS]
    in_own_money = {name: paths.T / run.factor(name) for name, paths in run.worlds.items()}
    first, by_year = next(iter(excesses(scenario, in_own_money).items()))
    excess = by_year.max(axis=0) * (run.factor(first) if first in run.worlds else 1)
    differing = list(_differing(scenario).items())[: (_MOST_PANELS - len(names)) * int(np.isfinite(excess).all())]
    figure, panels, _ = panel_grid(len(names) + len(differing), choices, 0.2)
    is_off = np.isin(range(count), run.let_off or ())
    groups = (~is_off, _HELD, "o"), (is_off, _LET_OFF, "x")

    for panel, name in zip(panels, names, strict=False):
        for members, look, _ in (group for group in groups[::-1] if group[0].any()):
            panel.plot(run.year[shown], run.worlds[name][members][:, shown].T, linewidth=1.5 / count**0.25, **look)
        if name in levels:
            panel.plot(run.year[shown], run.factor(name) * levels[name][shown], **_LIMIT)
        variable = run.variables[name]
        panel.set(
            xlabel="Year", ylabel=wrapped(axis_label(variable.label, variable.unit_template, run.dollar_year), 26)
        )
        year_axis(panel, *run.year[shown][[0, -1]])
    limited = limited_variable(scenario, first)
    for panel, (key, values) in zip(panels[len(names) :], differing, strict=True):
        for members, look, marker in groups:
            panel.scatter(values[members], excess[members], 14, look["color"], marker=marker, linewidths=0.8)
        panel.axhline(0, **_LIMIT)
        over = axis_label("Peak over the limit", limited.unit_template, run.dollar_year)
        panel.set(xlabel=wrapped(key_label(key), 30), ylabel=wrapped(over, 26))
        panel.locator_params(axis="x", nbins=4)

    held = held_probability(scenario, run.let_off) or 0
    words = f"Limits hold ({100 * held:.3g}%)", f"Let off ({100 * (1 - held):.3g}%)"
    entries = [
        (Line2D([], [], marker=m, markersize=4, **look), text) for (_, look, m), text in zip(groups, words, strict=True)
    ]
    add_legend(figure, [*entries, (Line2D([], [], **_LIMIT), "Limit")])
    return finished(figure, label, choices)


def _differing(scenario: Scenario) -> dict[str, Array]:
    """By key, the numbers that are not the same in all worlds."""
    settings = [
        {f"parameters.{name}": value for name, value in world.parameters}
        | {f"custom.parameters.{name}": value for name, value in world.custom.parameters}
        for world in scenario.in_worlds()
    ]
    values = {key: [one[key] for one in settings] for key in settings[0]}
    numbers = {key: some for key, some in values.items() if all(isinstance(one, int | float) for one in some)}
    return {key: np.array(some) for key, some in numbers.items() if len(set(some)) > 1}
