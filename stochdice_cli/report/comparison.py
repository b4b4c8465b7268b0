"""Several runs in one table: their means in some years, and how each differs from the first."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from stochdice_cli.errors import InputError
from stochdice_cli.report.choices import chosen_variables
from stochdice_cli.report.series import share_draws
from stochdice_cli.report.table import Table
from stochdice_cli.results import SAMPLING_ERROR, Summary
from stochdice_cli.scenario.words import percent

_VARIABLES = "social_cost_of_carbon", "mitigation_rate", "temperature_atmosphere", "net_output"
_YEARS = 2050, 2100


def comparison(runs: Mapping[str, Summary], years: Sequence[object], variables: Sequence[object]) -> Table:
    """One row for each variable, year and run."""
    if len(runs) < 2:
        raise InputError("Give at least two different runs to compare.")
    first, *_ = everyone = list(runs.values())
    known = [name for name in first.statistics if all(name in run.statistics for run in everyone)]
    tips = any(run.scenario.tipping.hazard for run in everyone)
    rows = []
    for name in chosen_variables(variables, known) or [*_VARIABLES, *["tipped"] * tips]:
        for year in years or _usual_years(everyone):
            periods = [run.scenario.period_in(year, len(run.year)) for run in everyone]
            for (label, run), t in zip(runs.items(), periods, strict=True):
                found = run.statistics[name]
                rows.append(
                    {
                        "run": label,
                        "variable": name,
                        "year": int(run.year[t]),
                        "unit": run.variables[name].unit(run.scenario.parameters.dollar_year),
                        "mean": float(found["mean"][t]),
                        "difference": float(found["mean"][t] - first.statistics[name]["mean"][periods[0]]),
                        SAMPLING_ERROR: float(found[SAMPLING_ERROR][t]) if SAMPLING_ERROR in found else np.nan,
                        "welfare_loss": run.welfare_loss,
                        "estimated_error": np.nan if run.estimated_error is None else run.estimated_error,
                    }
                )
    return Table(rows)


def comparison_cells(runs: Mapping[str, Summary], table: Table) -> list[list[str]]:
    """The same for the screen, with a column for each run and one for each difference."""

    def row(title: str, year: str, levels: Iterable[str], differences: Iterable[str]) -> list[str]:
        cells = [cell for pair in zip(levels, differences, strict=True) for cell in pair]
        return [title, year, cells[0], *cells[2:]]

    first, *_ = everyone = list(runs.values())
    rows, count = [row("", "Year", runs, ["Difference"] * len(runs))], len(runs)
    for start in range(0, len(table), count):
        group = table[start : start + count]
        name, units = group[0]["variable"], " or ".join(dict.fromkeys(one["unit"] for one in group))
        title = first.variables[name].label + f" ({units})" * (units != "1")
        digits = 1 if np.abs(table["mean"][table["variable"] == name]).max() >= 30 else 3
        cells = (
            [format(one[key], f"{sign}z,.{digits}f") for one in group]
            for key, sign in (("mean", ""), ("difference", "+"))
        )
        rows.append(row("" if start and table[start - 1]["variable"] == name else title, str(group[0]["year"]), *cells))
    losses = np.array([run.welfare_loss for run in everyone])
    rows.append(row("Welfare loss (%)", "", map("{:z.3f}".format, losses), map("{:+z.3f}".format, losses - losses[0])))
    return [*rows, row("Stated error", "", map(_stated_error, everyone), [""] * count)]


def mismatches(runs: Sequence[Summary], paired: bool = False) -> list[str]:
    """Warnings for runs that are set side by side, or `paired`: taken from one another."""
    found = []
    if len({run.scenario.parameters.dollar_year for run in runs}) > 1:
        found.append("These runs count money in dollars of different years, and nothing is converted.")
    if paired and not all(share_draws(runs[0], run) for run in runs):
        found.append("These runs do not share their draws, so only their means are compared, with sampling noise.")
    return found


def unlike_losses(runs: Sequence[Summary]) -> list[str]:
    optima = [run.welfare / (1 - run.welfare_loss / 100) for run in runs]
    if np.allclose(optima, optima[0], rtol=1e-7):
        return []
    return ["Each welfare loss is against that run's own risk-free optimum, and those differ."]


def _usual_years(runs: Sequence[Summary]) -> list[int]:
    """The first in which all have a choice, and some round ones."""
    choosing = (run.year[0 if run.scenario.parameters.free_start or len(run.year) < 2 else 1 :] for run in runs)
    if not (common := sorted(set.intersection(*(set(years.tolist()) for years in choosing)))):
        raise InputError("These runs have no year in common.")
    return sorted({common[0], *(year for year in _YEARS if year in common)})


def _stated_error(run: Summary) -> str:
    if run.estimated_error is not None:
        return percent(run.estimated_error)
    return "none stated"
