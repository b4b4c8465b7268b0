"""Beliefs as they narrow: each one's mean, its range of doubt, and the truth if there is one."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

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
from stochdice_cli.presentation.labels import axis_label
from stochdice_cli.presentation.series import years_shown
from stochdice_cli.results import Simulation
from stochdice_cli.scenario.custom import CustomState

_DEVIATIONS = 1.96


def beliefs_of(run: Simulation) -> dict[str, CustomState]:
    return {name: state for name, state in run.scenario.custom.states if state.variance}


def belief_figure(label: str, run: Simulation, choices: FigureOptions) -> StyledFigure:
    beliefs, shown = beliefs_of(run), years_shown(run.year, choices, label)
    (figure, panels, _), years = panel_grid(len(beliefs), choices, 0.4), run.year[shown]
    entries: dict[str, Artist] = {
        "Belief, on the mean path": Line2D([], [], color=COLOURS[0]),
        "Its 95% interval": Patch(color=COLOURS[0], alpha=0.2, linewidth=0),
        "95% of paths' beliefs": Line2D([], [], color=COLOURS[0], linestyle="--", linewidth=0.8),
    }
    for panel, (name, state) in zip(panels, beliefs.items(), strict=True):
        found = {key: values[shown] for key, values in run.statistics[name].items()}
        half_width = _DEVIATIONS * np.sqrt(np.maximum(run.statistics[state.variance]["mean"][shown], 0))
        panel.fill_between(
            years, found["mean"] - half_width, found["mean"] + half_width, color=COLOURS[0], alpha=0.2, lw=0
        )
        panel.plot(years, found["mean"], color=COLOURS[0])
        panel.plot(years, np.array([found["q2.5"], found["q97.5"]]).T, color=COLOURS[0], linestyle="--", linewidth=0.8)
        if run.scenario.truth and state.truth:
            (entries["The truth"],) = panel.plot(years, run.statistics[state.truth]["mean"][shown], color=COLOURS[1])
        variable = run.variables[name]
        label = axis_label(variable.label, variable.unit_template, run.dollar_year)
        panel.set(xlabel="Year", ylabel=wrapped(label, 26))
        year_axis(panel, years[0], years[-1])
    add_legend(figure, [(artist, text) for text, artist in entries.items()])
    return finished(figure, label, choices)
