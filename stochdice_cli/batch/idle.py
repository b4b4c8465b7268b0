"""Finds the swept keys that make no difference, which a flat line in a figure would pass off as a finding."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from stochdice_cli.batch.grids import layer_of
from stochdice_cli.batch.sweep import Sweep
from stochdice_cli.errors import InputError
from stochdice_cli.reading.checks.per_period import keys_per_period, period_words
from stochdice_cli.reading.checks.setting_warnings import idle_keys
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.results import STATED_ERRORS


def idle_by_design(sweep: Sweep) -> dict[str, str]:
    """Gives a warning for each swept key that is known to do nothing, before anything runs."""
    idle = dict.fromkeys(sweep.keys, "")
    for row in sweep.rows:
        reasons = idle_keys(sweep.scenario(row))
        idle = {key: reasons[key] for key in idle if key in reasons}
        if not idle:
            break
    return {key: f"The swept key {key} has no effect: {reason}" for key, reason in idle.items()}


def idle_by_results(sweep: Sweep, results: Sequence[Mapping[str, float]]) -> dict[str, str]:
    """Gives a warning for each swept key along which the rows' results never change."""
    strides, stride = dict.fromkeys(sweep.drawn_keys, (1, sweep.draws)), sweep.draws
    for key, entries in reversed(sweep.grid.items()):
        strides[key], stride = (stride, len(entries)), stride * len(entries)
    idle = {}
    for key, (stride, count) in strides.items():
        lines = defaultdict(list)
        for index, found in enumerate(results):
            if found:
                lines[index - stride * (index // stride % count)].append(found)
        pairs = [(line[0], other) for line in lines.values() for other in line[1:]]
        if pairs and all(_same(*pair) for pair in pairs):
            idle[key] = f"The swept key {key} has no effect on any column of the table."
    return idle


def _same(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return one.keys() == other.keys() and all(
        math.isclose(one[name], other[name], abs_tol=1e-9) for name in one.keys() - set(STATED_ERRORS)
    )


def refuse_unlike_steps(sweep: Sweep) -> None:
    """Raises if a value that the sweep gives per period meets periods of different lengths."""
    if not {"calibration", "scenario"} & {*sweep.keys}:
        return
    steps = sorted({sweep.scenario(row).period_years for row in sweep.rows[:: 1 if sweep.listed else sweep.draws]})
    given = [(key, entry) for key, entry in sweep.base.items() if not entry.place.written_for]
    given += [
        pair
        for key, entries in sweep.grid.items()
        if key != "scenario"
        for one in entries
        for pair in layer_of(key, one).items()
    ]
    given += [(key, Entry(drawn.values[0], drawn.place)) for key, drawn in sweep.sample.items()]
    given += [pair for layer in sweep.listed[:1] for pair in layer.items()]
    keys = dict.fromkeys(found for key, entry in given for found in keys_per_period(key, entry))
    if len(steps) > 1 and keys:
        raise InputError(
            f"{sweep.name}: {' and '.join(keys)} counts per period, and a period is "
            f"{' or '.join(map(period_words, steps))} in this sweep's calibrations. So one value would mean different "
            "things. Sweep each step on its own, or put whole scenarios in the grid."
        )
