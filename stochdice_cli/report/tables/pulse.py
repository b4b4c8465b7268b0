"""The table of `dice scc`, as it looks on a screen."""

from typing import Any

from stochdice_cli.report.digits import supported, written
from stochdice_cli.results import BAND_ERROR, QUANTILES, SAMPLING_ERROR, Solution
from stochdice_cli.simulation.pulse import FROM_ODDS

_MOST_DECIMALS = 1
_TITLES = {
    "mean": "Mean",
    SAMPLING_ERROR: "Sampling error",
    FROM_ODDS: "From the odds",
    "q2.5": "2.5%",
    "q50": "Median",
    "q97.5": "97.5%",
    BAND_ERROR: "Of the bands",
}


def pulse_cells(costs: list[dict[str, Any]], rate_title: str, solution: Solution) -> list[list[str]]:
    """Gives a header, and a row for each year and rate."""
    titles = dict(_TITLES)
    if not any(cost[FROM_ODDS] for cost in costs):
        del titles[FROM_ODDS]
    if not any(cost[SAMPLING_ERROR] for cost in costs):
        del titles[SAMPLING_ERROR], titles[BAND_ERROR]
        if all(cost["q2.5"] == cost["q97.5"] == cost["mean"] for cost in costs):
            titles = {"mean": "Social cost"}
    rows = [["Year", rate_title, *titles.values()]]
    for cost in costs:
        for_mean = supported(cost["mean"], cost[SAMPLING_ERROR], solution.estimated_error_of_means or 0, _MOST_DECIMALS)
        for_bands = supported(cost["q97.5"], cost[BAND_ERROR], solution.estimated_error_of_bands or 0, _MOST_DECIMALS)
        cells = [written(cost[key], for_bands if key in (*QUANTILES, BAND_ERROR) else for_mean) for key in titles]
        rows.append([str(cost["year"]), f"{100 * cost['rate']:g}%", *cells])
    return rows
