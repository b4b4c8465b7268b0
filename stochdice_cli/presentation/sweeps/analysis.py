"""What a sampled sweep says: each result's quantiles, and the keys that its variance comes from.

Each combination of the grid is a distribution of its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.presentation.labels import key_words, value_words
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


def analysis_cells(sweep: SweepResults) -> Iterator[tuple[str, list[list[str]]]]:
    """Headings, each with a table for the screen."""
    columns, groups = sweep.usual_columns, sweep.groups() if sweep.layout.sampled else {}
    labels = [sweep.label(column).replace("\n", " ") for column in columns]
    if sweep.layout.listed:
        few = max(map(len, groups.values()), default=0) < _FEWEST_FOR_QUANTILES
        if few or len(sweep.rows) <= _MOST_ROWS:
            yield _listing(sweep, columns, labels)
        groups = {} if few else groups
    for values, members in islice(groups.items(), MOST_GROUPS):
        found = (quantiles(sweep, members, column).values() for column in columns)
        rows = [[label, *(f"{number:z,.4g}" for number in own)] for label, own in zip(labels, found, strict=True)]
        heading = f"{sweep.group_label(values) or sweep.layout.name}: over {len(members):,} runs"
        if failed := sum(tuple(row[key] for key in sweep.layout.gridded) == values for row in sweep.rows) - len(
            members
        ):
            heading += f". Warning: {failed:,} more failed, so these figures are biased toward the draws that solve"
        yield heading, [["", "Mean", *(f"{100 * level:g}%" for level in LEVELS.values())], *rows]
        yield from _ranking(sweep, members, columns)
    if len(groups) > MOST_GROUPS:
        yield f"The grid's other {len(groups) - MOST_GROUPS:,} combinations are not shown.", []


def _listing(sweep: SweepResults, columns: Sequence[str], labels: Sequence[str]) -> tuple[str, list[list[str]]]:
    keys = [key for key in sweep.rows[0] if key in (*sweep.keys, "name")]
    rows = [
        [row["row"], *(value_words(key, row[key]) for key in keys)]
        + [f"{float(row[column]):z,.4g}" if row[column] else row["status"].replace("ok", "") for column in columns]
        for row in sweep.rows[:_MOST_ROWS]
    ]
    shown = f"the first {_MOST_ROWS} of " * (len(sweep.rows) > _MOST_ROWS)
    return f"{sweep.layout.name}: {shown}{len(sweep.rows):,} runs", [["Row", *map(key_words, keys), *labels], *rows]


def _ranking(sweep: SweepResults, members: Array, columns: Sequence[str]) -> Iterator[tuple[str, list[list[str]]]]:
    keys, rows = sweep.layout.sampled, []
    if len(keys) < 2:
        return
    if not is_independent(sweep):
        yield DEPENDENT_ROWS, []
        return
    if len(members) < runs_needed(len(keys)):
        yield (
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
        yield "Shares in the variance", [["", "Alone", "With interactions"], *rows]
