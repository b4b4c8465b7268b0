"""Several runs in one table: their means in some years, and how each differs from the first."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.model.periods import free_periods
from stochdice_cli.presentation.choices import chosen_variables
from stochdice_cli.presentation.digits import supported, supported_decimals, with_error, written
from stochdice_cli.presentation.formats.display import Display, Sequel, dollars_note
from stochdice_cli.presentation.headlines import custom_headlines, loss_lines, loss_reference
from stochdice_cli.presentation.series import FEW_WORLDS, few_worlds, share_draws
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.results import SAMPLING_ERROR, Simulation, Summary
from stochdice_cli.scenario.words import percent
from stochdice_cli.simulation.sampling_error import mean_over

_VARIABLES = "social_cost_of_carbon", "mitigation_rate", "temperature_atmosphere", "net_output"
_YEARS = 2050, 2100


def comparison(runs: Mapping[str, Simulation], years: Sequence[object], variables: Sequence[object]) -> Table:
    """Gives a table with one row for each variable, year and run."""
    if len(runs) < 2:
        raise InputError("Give at least two different runs to compare.")
    first, *_ = everyone = list(runs.values())
    known = [name for name in first.statistics if all(name in run.statistics for run in everyone)]
    tips = any(run.scenario.tips for run in everyone)
    rows = []
    for name in chosen_variables(variables, known) or [
        *_VARIABLES,
        *["tipped"] * tips,
        *(name for name in custom_headlines(first) if name in known),
    ]:
        for year in years or _usual_years(everyone):
            periods = [run.scenario.period_in(year, len(run.year)) for run in everyone]
            for (label, run), t in zip(runs.items(), periods, strict=True):
                found = run.statistics[name]
                rows.append(
                    {
                        "run": label,
                        "variable": name,
                        "year": int(run.year[t]),
                        "unit": run.variables[name].unit(run.dollar_year),
                        "mean": float(found["mean"][t]),
                        "difference": float(found["mean"][t] - first.statistics[name]["mean"][periods[0]]),
                        SAMPLING_ERROR: float(found[SAMPLING_ERROR][t]) if SAMPLING_ERROR in found else np.nan,
                        "welfare_loss": run.welfare_loss,
                        "estimated_error": np.nan if run.estimated_error is None else run.estimated_error,
                        "standard_error_of_difference": difference_error(run, first, name, int(run.year[t])),
                        "estimated_error_of_mean": run.error_of_mean(t),
                    }
                )
    of_runs = {
        label: {"welfare_change": welfare_change(run, first), "welfare_loss_against": loss_reference(run.scenario)}
        for label, run in runs.items()
    }
    of_world = {"welfare_change": np.nan, "welfare_loss_against": ""}
    every = _with_worlds(runs, rows) if any(run.worlds for run in everyone) else rows
    table = Table(row | of_runs.get(str(row["run"]), of_world) for row in every)
    return Table(table, [_display(runs, table)])


def welfare_change(run: Summary, first: Summary) -> float:
    """Gives a run's gain over the first in percent of consumption.

    Welfare under other preferences, of another population, or in other dollars cannot be compared.
    """
    if _preferences(run) != _preferences(first) or run.dollar_year != first.dollar_year:
        return np.nan
    return 100 * (run.welfare / first.welfare - 1)


def _preferences(run: Summary) -> set[tuple[float, ...]]:
    """Gives the preferences in each of a run's worlds.

    The weights of the periods stand for the time preference and the horizon.
    """
    found = set()
    for one in run.scenario.in_truth().in_worlds():
        periods = free_periods(one, one.horizon)
        by_period = np.round([*periods.welfare_weight, *periods.population], 12).tolist()
        found.add((one.parameters.consumption_elasticity, one.risk_aversion, *one.years(2), *by_period))
    return found


def _with_worlds(runs: Mapping[str, Simulation], rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Follows the rows of means with those of the hedges' worlds, each against the first run's mean."""
    yield from (row | {"world": np.nan} for row in rows)
    for row in rows:
        run = runs[row["run"]]
        for world, level in enumerate(
            run.worlds[row["variable"]][:, run.year == row["year"]][:, 0] if run.worlds else ()
        ):
            own = {
                "mean": float(level),
                "difference": float(level) - row["mean"] + row["difference"],
                "welfare_loss": np.nan,
            }
            yield row | own | {"run": f"{row['run']}, world {world}", "world": world}


def difference_error(one: Simulation, other: Simulation, name: str, year: int) -> float:
    """The sampling error of the difference between two means. Paths that share their draws are paired."""
    if one is other:
        return 0.0
    if one.scenario.uncertainty.drawn_by or other.scenario.uncertainty.drawn_by:
        return _error_with_drawn_worlds(one, other, name, year)
    runs = sorted((run for run in (one, other) if run.is_sampled), key=lambda run: run.path_count)
    values = []
    for run in runs:
        t = run.year.tolist().index(year)
        values.append(run.outcomes(name, slice(t, t + 1))[0][:, 0].astype(float))

    def variance(run: Simulation, paths: Array) -> float:
        return float(mean_over(paths, is_even=run.scenario.simulation.is_even).error ** 2)

    if len(runs) < 2 or not share_draws(one, other):
        return float(np.sqrt(sum(map(variance, runs, values))))
    # The longer run shares only its first paths, so the pairing cancels only that share of the error.
    fewer, more = values
    shared = len(fewer) / len(more)
    of_pairs = variance(runs[0], more[: len(fewer)] - fewer)
    return float(np.sqrt(shared * of_pairs + (1 - shared) * variance(runs[0], fewer)))


def _error_with_drawn_worlds(one: Simulation, other: Simulation, name: str, year: int) -> float:
    """Pairs the worlds of two hedges, where those are the same and differ in this variable."""
    runs = one, other
    periods = [run.year.tolist().index(year) for run in runs]
    if one.worlds and other.worlds and one.scenario.uncertainty.worlds == other.scenario.uncertainty.worlds:
        first = one.worlds[name][:, periods[0]].astype(float)
        second = other.worlds[name][:, periods[1]].astype(float)
        if np.ptp(first) and np.ptp(second):
            return float(mean_over(first - second, is_even=one.scenario.has_even_draws).error)
    errors = (
        run.statistics[name].get(SAMPLING_ERROR, np.nan * run.year)[t] for run, t in zip(runs, periods, strict=True)
    )
    return math.hypot(*errors)


def _display(runs: Mapping[str, Simulation], table: Table) -> Display:
    first, *_ = runs
    cells = _cells(runs, table)
    is_sampled = any("±" in cell for row in cells[1:] for cell in row[2:])
    notes = ["± is one standard error from sampling." * is_sampled, *loss_lines(runs)]
    dollars = dollars_note(runs[first].money, (run.scenario.parameters.dollar_year for run in runs.values()))
    return Display(f"Means, and their differences from {first}", cells, notes, text_columns=2, dollars=dollars)


def _cells(runs: Mapping[str, Simulation], table: Table) -> list[list[str]]:
    """Lays a comparison out with a column for each run and one for each difference."""

    def row(title: str, year: str, levels: Iterable[str], differences: Iterable[str]) -> list[str]:
        cells = [cell for pair in zip(levels, differences, strict=True) for cell in pair]
        return [title, year, cells[0], *cells[2:]]

    first, *_ = everyone = list(runs.values())
    rows, count = [row("", "Year", runs, [Sequel("Difference")] * len(runs))], len(runs)
    in_worlds = {(one["run"], one["variable"], one["year"]): one for one in table if one["run"] not in runs}
    for start in range(0, len(table) - len(in_worlds), count):
        group = table[start : start + count]
        name = group[0]["variable"]
        units = " or ".join(dict.fromkeys(one["unit"] for one in group))
        title = first.variables[name].label + f" ({units})" * (units != "1")
        digits = 1 if (np.abs(table["mean"][table["variable"] == name]) >= 30).any() else 3
        cells = [_level(one, digits) for one in group], [_difference(one, group[0], digits) for one in group]
        rows.append(row("" if start and table[start - 1]["variable"] == name else title, str(group[0]["year"]), *cells))
        for world in range(FEW_WORLDS):
            found = [in_worlds.get((f"{label}, world {world}", name, group[0]["year"])) for label in runs]
            few = [one if few_worlds(run, name) is not None else None for one, run in zip(found, everyone, strict=True)]
            if any(few):
                levels = [_level(one, digits) if one else "" for one in few]
                differences = [_difference(one, group[0], digits) if one else "" for one in few]
                rows.append(row(f"  World {world}", "", levels, differences))
    losses = [_welfare(run.welfare_loss, run.welfare_loss_error) for run in everyone]
    # Only welfare under a truth is sampled, and its errors are taken as independent.
    errors_apart = [np.hypot(run.welfare_loss_error, first.welfare_loss_error) for run in everyone]
    more_lost = [run.welfare_loss - first.welfare_loss for run in everyone]
    rows.append(row("Welfare loss (%)", "", losses, map(_welfare, more_lost, errors_apart, repeat("+"))))
    changes = [welfare_change(run, first) for run in everyone]
    shown = (cell or "not comparable" for cell in map(_welfare, changes, errors_apart, repeat("+")))
    rows.append(row("Welfare against the first (%)", "", [""] * count, shown))
    errors = (table["estimated_error_of_mean"][table["run"] == label].max() for label in runs)
    stated = ("none stated" if np.isnan(error) else percent(error) for error in errors)
    return [*rows, row("Stated error of these means", "", stated, [""] * count)]


def unshared_draws(runs: Sequence[Simulation]) -> list[str]:
    """A warning for runs that are taken from one another, if that cannot be done path by path."""
    if all(share_draws(runs[0], run) for run in runs):
        return []
    noise = ", with sampling noise" if any(run.has_sampling_error for run in runs) else ""
    return [f"These runs do not share their draws, so only their means are compared{noise}."]


def unlike_losses(runs: Sequence[Summary]) -> list[str]:
    optima = [run.welfare / (1 - run.welfare_loss / 100) for run in runs]
    if np.allclose(optima, optima[0], rtol=1e-7, equal_nan=True):
        return []
    return ["Each welfare loss is against that run's own risk-free optimum, and those differ."]


def _level(row: Mapping[str, Any], most: int) -> str:
    return written(row["mean"], supported(row["mean"], row[SAMPLING_ERROR], row["estimated_error_of_mean"], most))


def _difference(row: Mapping[str, Any], first: Mapping[str, Any], most: int) -> str:
    sampling = row["standard_error_of_difference"]
    stated = np.nan_to_num([one["mean"] * one["estimated_error_of_mean"] for one in (row, first)])
    decimals = supported_decimals(float(np.linalg.norm([sampling, *stated])), most)
    return with_error(row["difference"], sampling, decimals, "+")


def _welfare(percent: float, error: float, sign: str = "") -> str:
    return written(percent, supported_decimals(error, 3), sign)


def _usual_years(runs: Sequence[Summary]) -> list[int]:
    """The first in which all have a choice, and those nearest to some round ones."""
    choosing = (run.year[0 if run.scenario.parameters.free_start or len(run.year) < 2 else 1 :] for run in runs)
    if not (common := sorted(set.intersection(*(set(years.tolist()) for years in choosing)))):
        raise InputError("These runs have no year in common.")
    nearest = (min(common, key=lambda other: abs(other - year)) for year in _YEARS if common[0] <= year <= common[-1])
    return sorted({common[0], *nearest})
