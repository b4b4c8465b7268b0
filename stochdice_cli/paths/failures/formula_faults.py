"""Finds the formula that is to blame for a value that is not finite."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.interpreter import evaluate
from stochdice_cli.engine.tape import record_tape
from stochdice_cli.errors import SolveError
from stochdice_cli.model.given_policy import PeriodUnderPolicy
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.transition import Pulse, Trace
from stochdice_cli.scenario.custom import formula_key
from stochdice_cli.scenario.formulas import names_in


def formula_fault(
    problem: Problem, t: int, states: Array, regimes: Array, controls: Controls, noise: Array | float = 0.0
) -> SolveError | None:
    """Gives an error for the first formula that turns finite numbers into one that is not, at any of these states."""
    trace = Trace(problem.structure)
    period = PeriodUnderPolicy(trace, trace.controls, trace.noise, Pulse())
    period.outcome()
    count = len(regimes)
    inputs = [
        *states,
        *controls,
        *problem.regimes.conditions[regimes].T,
        *np.broadcast_to(noise, (len(trace.noise), count)),
    ]
    segments = [*trace.constants, *trace.trends], [*trace.state, *trace.controls, *trace.conditions, *trace.noise]
    shared, varying = np.append(problem.constants, problem.trends[t]), np.array(np.broadcast_arrays(*inputs))
    for name in [name for name in period.found if name in period.formulas]:
        read = list(dict.fromkeys(one.text for one in names_in(period.formulas[name])))
        outputs = [period[name], *(period.usual(name) if one == "usual" else period[one] for one in read)]
        value, *levels = evaluate(record_tape(segments, outputs), shared, varying)
        if (faulty := ~np.isfinite(value) & np.isfinite(levels).all(axis=0)).any():
            i = faulty.argmax()
            where = ", ".join(f"{one} = {level[i]:.6g}" for one, level in zip(read, levels, strict=True))
            bounded = "min(x, 1e9)" if any(abs(level[i]) > 1e30 for level in levels) else "max(x, 1e-9)"
            return SolveError(
                f"{formula_key(name)}: `{period.formulas[name]}` is not finite in {problem.scenario.date(t)}"
                f"{f', where {where}' * bool(where)}. Keep it within its range, as with {bounded}."
            )
    return None
