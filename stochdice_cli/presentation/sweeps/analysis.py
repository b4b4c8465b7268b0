"""What a sampled sweep says: each result's quantiles, and the keys that its variance comes from.

Each combination of the grid is a distribution of its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import InputError
from stochdice_cli.presentation.digits import decimals_for, supported_decimals, written
from stochdice_cli.presentation.formats.display import Display, dollars_note
from stochdice_cli.presentation.labels import key_words
from stochdice_cli.presentation.sweeps.listing import Result, listing
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.presentation.sweeps.variance import VarianceShares, look_independent, runs_needed, variance_shares

LEVELS = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
MOST_GROUPS = 12  # on the screen or in a figure
_MOST_ROWS, _FEWEST_FOR_QUANTILES = 40, 10
DEPENDENT_ROWS = "Shares in the variance need keys that vary independently. These rows are too few, or correlated."


def quantiles(sweep: SweepResults, members: Array, column: str) -> dict[str, float]:
    values = sweep.numbers(column)[members]
    if not len(values := values[np.isfinite(values)]):
        return dict.fromkeys(["mean", *LEVELS], np.nan)
    return {"mean": float(values.mean())} | {name: float(np.quantile(values, at)) for name, at in LEVELS.items()}


def is_independent(sweep: SweepResults) -> bool:
    """Says whether the keys vary independently, as Sobol's indices need. A table's rows need not."""
    if not (sweep.layout.listed and sweep.layout.sampled and sweep.finished):
        return True
    members = max(sweep.groups().values(), key=len)
    return look_independent(np.array([sweep.numbers(key)[members] for key in sweep.layout.sampled]))


def shares(sweep: SweepResults, members: Array, column: str) -> VarianceShares | None:
    if not is_independent(sweep):
        return None
    draws = np.array([sweep.numbers(key)[members] for key in sweep.layout.sampled])
    return _remembered_shares(draws.tobytes(), sweep.numbers(column)[members].tobytes())


@lru_cache(maxsize=256)
def _remembered_shares(draws: bytes, results: bytes) -> VarianceShares | None:
    """Finds the variance shares once, since the file, the screen and the figures all ask for them."""
    return variance_shares(np.frombuffer(draws).reshape(-1, len(results) // 8), np.frombuffer(results))


def distributions(sweep: SweepResults) -> Iterator[tuple[dict[str, str], Array]]:
    """For each combination of the grid and each result: what it is, and its runs."""
    for values, members in sweep.groups().items():
        for column in sweep.columns:
            yield dict(zip(sweep.layout.gridded, values, strict=True)) | {"result": column}, members


def sensitivity_rows(sweep: SweepResults, about: Mapping[str, Any], members: Array) -> Iterator[dict[str, Any]]:
    """Yields a row for each sampled key's share in one result's variance, with the largest first."""
    if found := shares(sweep, members, about["result"]):
        for i in np.argsort(-found.total, kind="stable"):
            own = {"key": sweep.layout.sampled[i], "alone": float(found.alone[i]), "total": float(found.total[i])}
            errors = {
                "alone_standard_error": found.alone_error[i].item(),
                "total_standard_error": found.total_error[i].item(),
            }
            yield {**about, **own, "unexplained": found.unexplained, **errors}


def sweep_displays(sweep: SweepResults, *, on_screen: bool = False) -> list[Display]:
    """Lays out a sweep's runs, and what its sample says. A screen gets only the first of very many."""
    own_years = (sweep.stored or sweep).layout.dollar_years
    try:
        sweep = sweep.comparable()
    except InputError as error:  # each run's own results still stand
        return [Display(str(error), [])]
    groups = sweep.groups() if sweep.layout.sampled else {}
    if sweep.layout.listed and max(map(len, groups.values()), default=0) < _FEWEST_FOR_QUANTILES:
        groups = {}
    displays = []
    if not groups or (sweep.layout.listed and len(sweep.rows) <= _MOST_ROWS):
        displays.append(listing(sweep, _MOST_ROWS if on_screen else None))
    for values, members in islice(groups.items(), MOST_GROUPS if on_screen else None):
        displays += [_spread(sweep, values, members), *_ranking(sweep, members, sweep.usual_columns)]
    if on_screen and len(groups) > MOST_GROUPS:
        displays.append(Display(f"The grid's other {len(groups) - MOST_GROUPS:,} combinations are not shown.", []))
    return [display._replace(dollars=dollars_note(sweep.money, own_years)) for display in displays]


def _spread(sweep: SweepResults, values: tuple[str, ...], members: Array) -> Display:
    cells = [["", "Mean", *(f"{100 * level:g}%" for level in LEVELS.values())]]
    for result in (Result.of(sweep, column) for column in sweep.usual_columns):
        drawn = result.scale * sweep.numbers(result.column)[members]
        found = (result.scale * number for number in quantiles(sweep, members, result.column).values())
        figures = map(_rounded, found, _sampling_errors(drawn[np.isfinite(drawn)]))
        cells.append([result.label.replace("\n", " "), *figures])
    heading = f"{sweep.group_label(values) or sweep.layout.name}: over {len(members):,} runs"
    begun = sum(tuple(row[key] for key in sweep.layout.gridded) == values for row in sweep.rows)
    if failed := begun - len(members):
        heading += f". Warning: {failed:,} more failed, so these figures are biased toward the draws that solve"
    return Display(heading, cells)


def _sampling_errors(drawn: Array) -> list[float]:
    """Gives the errors of the mean and of each quantile. They are those of independent draws, and err high."""
    if not len(drawn):
        return [0.0] * (1 + len(LEVELS))
    levels = np.array(list(LEVELS.values()))
    spread = np.sqrt(levels * (1 - levels) / len(drawn))
    below, above = np.quantile(drawn, np.clip([levels - spread, levels + spread], 0, 1))
    return [drawn.std() / np.sqrt(len(drawn)), *(above - below) / 2]


def _rounded(number: float, error: float) -> str:
    return written(number, supported_decimals(error, decimals_for(abs(number))))


def _ranking(sweep: SweepResults, members: Array, columns: Sequence[str]) -> Iterator[Display]:
    keys, rows = sweep.layout.sampled, []
    if len(keys) < 2:
        return
    if not is_independent(sweep):
        yield Display(DEPENDENT_ROWS, [])
        return
    if len(members) < runs_needed(len(keys)):
        yield Display(
            f"Ranking {len(keys)} keys by their share in the variance needs {runs_needed(len(keys))} draws or more.",
            [],
        )
    for column in columns:
        if found := shares(sweep, members, column):
            rows.append([sweep.label(column).partition("\n")[0], "", ""])
            ranked = np.argsort(-found.total, kind="stable")
            rows += [[f"  {key_words(keys[i])}", f"{found.alone[i]:.0%}", f"{found.total[i]:.0%}"] for i in ranked]
            rows.append(["  Not explained", f"{found.unexplained:.0%}", ""])
    if rows:
        yield Display("Shares in the variance", [["", "Alone", "With interactions"], *rows])
