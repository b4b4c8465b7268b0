"""The short table that a simulation prints: a few variables in a few years, with the digits that their errors allow."""

from itertools import chain, repeat

import numpy as np

from stochdice_cli.model.dependence import has_social_cost
from stochdice_cli.presentation.digits import supported, written
from stochdice_cli.presentation.headlines import custom_headlines, shown_periods
from stochdice_cli.results import BAND_ERROR, BANDS, SAMPLING_ERROR, Simulation, Summary

_MOST_DECIMALS = {"mitigation_rate": 3, "social_cost_of_carbon": 1, "temperature_atmosphere": 3, "net_output": 1}
_DECIMALS_OF_FLAGS = 3
_DIGITS_OF_CUSTOM_VARIABLES = 4
_LONGEST_FRACTION = 7  # decimals. Smaller numbers get an exponent
_ERROR_COLUMNS = 4, 7


def overview(summary: Simulation) -> list[list[str]]:
    """Gives the table, with its header first."""
    scenario = summary.scenario
    decimals = dict(_MOST_DECIMALS)
    if not has_social_cost(scenario):
        del decimals["social_cost_of_carbon"]
    if scenario.tips:
        decimals["tipped"] = _DECIMALS_OF_FLAGS
    decimals |= {name: _decimals_of_custom(summary, name) for name in custom_headlines(summary)}
    is_limited = scenario.limits_the_optimum and not scenario.truth
    rows = [["", "Year", "Risk-free, limited" if is_limited else "Risk-free", "Mean", "±", "2.5%", "97.5%", "±"]]
    for name, most in decimals.items():
        unit = summary.variables[name].unit(summary.dollar_year)
        titles = chain([summary.variables[name].label, "" if unit == "1" else f"  {unit}"], repeat(""))
        for title, t in zip(titles, shown_periods(summary), strict=False):
            rows.append([title, str(summary.year[t]), *_cells(summary, name, t, most)])
    if summary.has_sampling_error:
        return rows
    return [[cell for column, cell in enumerate(row) if column not in _ERROR_COLUMNS] for row in rows]


def _cells(summary: Summary, name: str, t: int, most: int) -> list[str]:
    found = {key: float(values[t]) for key, values in summary.statistics[name].items()}
    # Earlier formats lack the sampling errors.
    mean_error = found.get(SAMPLING_ERROR, np.nan)
    band_error = found.get(BAND_ERROR, np.nan)

    def cell(value: float, decimals: int) -> str:
        if np.isnan(value):
            return ""
        if most <= _LONGEST_FRACTION:
            return written(value, decimals)
        return f"{value:.{max(decimals + _exponent(value), 0)}e}"

    for_mean = supported(found["mean"], mean_error, summary.error_of_mean(t), most)
    cells = [cell(found["risk_free"], most), cell(found["mean"], for_mean), cell(mean_error, for_mean)]
    if summary.variables[name].is_flag:
        return [*cells, "", "", ""]
    for_bands = [supported(found[band], band_error, summary.error_of_band(t), most) for band in BANDS]
    bands = [cell(found[band], decimals) for band, decimals in zip(BANDS, for_bands, strict=True)]
    return [*cells, *bands, cell(band_error, max(for_bands))]


def _decimals_of_custom(summary: Summary, name: str) -> int:
    if summary.variables[name].is_flag:
        return _DECIMALS_OF_FLAGS
    largest = np.abs(np.nan_to_num(summary.statistics[name]["mean"][shown_periods(summary)])).max()
    return max(_DIGITS_OF_CUSTOM_VARIABLES - 1 - _exponent(largest), 0)


def _exponent(value: float) -> int:
    return int(np.floor(np.log10(abs(value) or 1)))
