"""What a panel of a figure shows: a variable's level in each run, or its difference from something."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.methods.solving import unlimited_paths
from stochdice_cli.model.periods import limit_levels
from stochdice_cli.model.problem import has_lower_caps
from stochdice_cli.presentation.choices import FigureOptions, band_edges
from stochdice_cli.presentation.labels import axis_label
from stochdice_cli.results import QUANTILES, Simulation, Summary, world_probabilities
from stochdice_cli.simulation.blocks import period_blocks
from stochdice_cli.simulation.statistics import joined, statistics_of

# Half the least height of a difference's axis, so that the solver's error is not blown up to look like an effect: in
# percent, or as a share of the variable's largest value.
_LEAST_PERCENT = 0.25
_SHARES = "_rate", "_fraction", "_loss"
FEW_WORLDS = 6
_USUAL_BANDS = (95.0,)


class Series(NamedTuple):
    """One run's part in a panel."""

    year: Array
    centre: Array  # the mean or the median
    bands: Array | None  # (band, edge, year), the widest first
    reference: Array | None
    limit: Array | None = None
    worlds: Array | None = None  # (world, year), where they are few


class Panel(NamedTuple):
    label: str
    series: list[Series]
    least: float = 0.0  # half the least height of its axis


class _Scale(NamedTuple):
    label: str
    convert: Callable[[Array, Array], Array]  # from the values and those that they are set against
    least: float


def levels(runs: Sequence[Simulation], name: str, choices: FigureOptions) -> Panel:
    def series(run: Simulation) -> Series:
        limit = limit_levels(run.scenario, len(run.year)).get(name)
        limit = None if limit is None else limit * run.factor(name)
        whole = Series(run.year, *_own_fan(run, name, choices), optimum(run, name), limit, few_worlds(run, name))
        return _shown(whole, run, name, choices)

    return Panel(_label(runs, name), list(map(series, runs)))


def from_risk_free(runs: Sequence[Simulation], name: str, choices: FigureOptions) -> Panel:
    scale = _scale(runs, name, [optimum(run, name) for run in runs])

    def series(run: Simulation) -> Series:
        (centre, bands), base = _own_fan(run, name, choices), optimum(run, name)
        whole = Series(run.year, scale.convert(centre, base), scale.convert(bands, base), 0 * base)
        if (worlds := few_worlds(run, name)) is not None:
            whole = whole._replace(worlds=scale.convert(worlds, base))
        return _shown(whole, run, name, choices)

    return Panel(scale.label, list(map(series, runs)), scale.least)


def optimum(run: Summary, name: str) -> Array:
    """The risk-free optimum without any limits or lowered caps, so that their effect shows."""
    if run.scenario.truth or not (run.scenario.limits.given or has_lower_caps(run.scenario)):
        return run.statistics[name]["risk_free"]
    return run.factor(name) * unlimited_paths(run.scenario)[name][: len(run.year)]


def from_other(other: Simulation, runs: Sequence[Simulation], name: str, choices: FigureOptions) -> Panel:
    """Gives a panel of differences from another run.

    They are taken path by path where the draws are shared, and otherwise between means or medians, without a band.
    """
    lowest = [other.outcomes(name, some)[0].min(axis=0) for some in period_blocks(len(other.year), other.path_count)]
    scale = _scale([*runs, other], name, [np.concatenate(lowest), other.statistics[name]["mean"]])

    def series(run: Simulation) -> Series:
        year, own_years, their_years = np.intersect1d(run.year, other.year, return_indices=True)
        if not share_draws(run, other):
            centre = _centre(run, name, choices)
            centres = run.statistics[name][centre][own_years], other.statistics[name][centre][their_years]
            return _shown(Series(year, scale.convert(*centres), None, 0.0 * year), run, name, choices)
        parts = []
        for some in period_blocks(len(year), max(run.path_count, other.path_count)):
            own, odds = in_periods(run, name, own_years[some])
            theirs, their_odds = in_periods(other, name, their_years[some])
            count = min((len(paths) for paths in (own, theirs) if len(paths) > 1), default=1)
            apart = scale.convert(own[:count].astype(float), theirs[:count].astype(float))
            parts.append(statistics_of(apart.T, their_odds if odds is None else odds, _quantiles(choices)))
        found = joined(parts) if parts else statistics_of(np.zeros((0, 1)), None, _quantiles(choices))
        return _shown(Series(year, *_fan(found, run, name, choices), 0.0 * year), run, name, choices)

    return Panel(scale.label, list(map(series, runs)), scale.least)


def in_periods(run: Simulation, name: str, periods: Array) -> tuple[Array, Array | None]:
    """Gives `Simulation.outcomes` for some periods, which must be in rising order."""
    values, odds = run.outcomes(name, slice(periods[0], periods[-1] + 1))
    return values[:, periods - periods[0]], odds


def share_draws(one: Simulation, other: Simulation) -> bool:
    """Says whether two runs' paths can be paired, by their draws or in hedges by their worlds.

    A path's draws depend only on the seed, the kind of sampling and the number of the period.
    """
    if not (one.scenario.has_chance and other.scenario.has_chance):
        return True
    if one.worlds or other.worlds:
        own, theirs = (world_probabilities(run.scenario) if run.worlds else None for run in (one, other))
        return own is not None and theirs is not None and np.array_equal(own, theirs)
    is_same_sampling = one.scenario.simulation.sampling == other.scenario.simulation.sampling
    return is_same_sampling and one.seed == other.seed and one.scenario.years(2) == other.scenario.years(2)


def years_shown(year: Array, choices: FigureOptions, whose: str) -> Array:
    if (shown := (year >= choices.first_year) & (year <= choices.last_year)).sum() < min(2, max(len(year), 1)):
        span = f", which run from {year[0]} to {year[-1]}" if len(year) else ""
        raise InputError(f"Fewer than two of {whose}'s years{span} are left to draw. Choose other years.")
    return np.array(shown)


def few_worlds(run: Simulation, name: str) -> Array | None:
    return run.worlds[name] if run.worlds and len(run.worlds[name]) <= FEW_WORLDS else None


def bands_of(choices: FigureOptions) -> tuple[float, ...]:
    return _USUAL_BANDS if choices.bands is None else choices.bands


def _quantiles(choices: FigureOptions) -> dict[str, float]:
    return QUANTILES | band_edges(bands_of(choices))


def _centre(run: Summary, name: str, choices: FigureOptions) -> str:
    """Names the statistic that is drawn as the line. For a flag it is always the mean, which is its probability."""
    return "q50" if choices.median and not run.variables[name].is_flag else "mean"


def _own_fan(run: Simulation, name: str, choices: FigureOptions) -> tuple[Array, Array]:
    """Gives a run's centre and bands. It reads the paths only for bands that are not stored."""
    found = run.statistics[name]
    if not found.keys() >= (wanted := _quantiles(choices)).keys():
        outcomes = (run.outcomes(name, some) for some in period_blocks(len(run.year), run.path_count))
        found = joined([statistics_of(values.T, odds, wanted) for values, odds in outcomes])
    return _fan(found, run, name, choices)


def _fan(statistics: Mapping[str, Array], run: Summary, name: str, choices: FigureOptions) -> tuple[Array, Array]:
    """The centre and the bands of a `Series`."""
    centre, bands = statistics[_centre(run, name, choices)], bands_of(choices)
    return centre, np.reshape([statistics[edge] for edge in band_edges(bands)], (len(bands), 2, len(centre)))


def _shown(whole: Series, run: Summary, name: str, choices: FigureOptions) -> Series:
    if run.variables[name].is_flag:
        whole = whole._replace(bands=None, reference=None)
    if whole.bands is not None and (not np.diff(whole.bands, axis=1).any() or whole.worlds is not None):
        whole = whole._replace(bands=None)
    shown = years_shown(whole.year, choices, run.scenario.name)
    return Series._make(part if part is None else part[..., shown] for part in whole)


def _label(runs: Sequence[Summary], name: str) -> str:
    variable = runs[0].variables[name]
    return axis_label(variable.label, variable.unit_template, runs[0].dollar_year)


def _scale(runs: Sequence[Summary], name: str, bases: list[Array]) -> _Scale:
    variable, least = runs[0].variables[name], _LEAST_PERCENT * max(np.abs(base).max() for base in bases)
    label = axis_label(variable.label, "1", runs[0].dollar_year)
    if variable.is_flag or (name.endswith(_SHARES) and variable.unit_template in ("1", "1/yr")):
        return _Scale(f"{label}\n(difference, % points)", lambda values, base: 100 * (values - base), least)
    if all(base.min() > 0.1 for base in bases) and variable.unit_template != "degC" and name != "emissions":
        return _Scale(f"{label}\n(difference, %)", lambda values, base: 100 * (values / base - 1), _LEAST_PERCENT)
    unit = _label(runs, name).partition("\n(")[2]
    return _Scale(
        f"{label}\n(difference" + (f", {unit}" if unit else ")"), lambda values, base: values - base, least / 100
    )
