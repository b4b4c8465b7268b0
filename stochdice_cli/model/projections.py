"""Turns projections of output and emissions into the productivity and the carbon intensity that give them.

Both refer to Ȳ: gross output with no damages and no abatement, saving the closing rate in every period.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.model.economy import gross_output, next_capital


def with_projections(model: Any, levels: dict[str, Array], output: Array, emissions: Array) -> dict[str, Array]:
    """Returns the trends that meet the projections. Those are NaN in the periods that they do not cover."""
    productivity, reference = levels["productivity"].copy(), np.empty(len(output))
    capital, to_reference, to_trend = model.initial_capital, np.nan, 1.0
    for t, population in enumerate(levels["population"]):
        period = SimpleNamespace(labour_input=population ** (1 - model.capital_share))
        state = SimpleNamespace(capital=capital, productivity=productivity[t])
        on_trend = gross_output(model, period, state, 0.0)
        if not np.isnan(output[t]):
            to_reference = on_trend / output[t] if np.isnan(to_reference) else to_reference
            to_trend = to_reference * output[t] / on_trend
        productivity[t], reference[t] = to_trend * productivity[t], to_trend * on_trend
        capital = next_capital(model, state, model.closing_savings * reference[t])
    # After the last period that is covered, intensity keeps its ratio to the calibration's.
    ratio = np.append(1, emissions / reference / levels["carbon_intensity"])
    latest = np.maximum.accumulate(np.where(np.isnan(ratio), 0, np.arange(len(ratio))))[1:]
    return levels | {"productivity": productivity, "carbon_intensity": levels["carbon_intensity"] * ratio[latest]}
