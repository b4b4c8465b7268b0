"""Finds a state that runs away, which leaves a model without any solution."""

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.risks import next_regimes
from stochdice_cli.model.structure import reading_of
from stochdice_cli.paths.draws import seeded_draws
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan

_PATHS = 2000
_FAR = 30  # times the most that the state has without risk


def runaway_state(problem: Problem, plan: Plan) -> SolveError | None:
    """On simulated paths that follow the plan, but abate fully. States that are kept in logs may grow as they like."""
    scenario, names = problem.scenario, problem.form.state
    watched = ~np.array(problem.form.in_logs) & reading_of(scenario).states
    states, regimes = np.repeat(problem.initial_state[:, None], _PATHS, axis=1), np.zeros(_PATHS, np.int64)
    draws, sizes = seeded_draws(scenario, 0, _PATHS), 1 + np.abs(plan.states).max(axis=1)[:, None]
    for t, controls in enumerate(plan.control_table[:-1] if problem.form.equations else ()):
        draw, utmost = draws(t), Controls(*np.clip([1, *controls[1:]], *problem.bounds.of(t)))
        # Damages may have taken all output by then, which is no reason to stop looking.
        states[~np.isfinite(states).all(axis=1) & ~watched] = plan.states[
            ~np.isfinite(states).all(axis=1) & ~watched, t, None
        ]
        outcome = advance(problem, t, states, regimes, utmost, draw.epsilon)
        states, regimes = (
            outcome.following,
            next_regimes(problem.risks[t], regimes, outcome.tipping_probability, *draw[:3]),
        )
        if (far := np.nan_to_num(np.abs(states) / sizes * watched[:, None])).max() > _FAR:
            which, path = np.unravel_index(far.argmax(), far.shape)
            others = (i for i, name in enumerate(names) if name in dict(scenario.custom.states) and i != which)
            where = ", ".join(f"{names[i]} = {states[i, path]:.3g}" for i in others)
            return SolveError(
                f"{names[which]} runs away, so the model has no solution. Even under full mitigation it reaches "
                f"{states[which, path]:.3g} by {scenario.year(t + 1)} on one of {_PATHS:,} paths{f', where {where}' * bool(where)}. "
                "Keep what drives it within bounds, with min and max in the formula for its next value."
            )
    return None
