"""One period of the model for many controls, from which tests build the objective that a search must maximise."""

import numpy as np

from stochdice_cli.paths.step import advance


def next_states(problem, t, state, regime, controls, noise=0.0):
    """For many controls at one state: the outcome, and each branch's successor and probability."""
    count, branches = len(controls.savings), problem.regimes.branches[t]
    outcome = advance(problem, t, np.repeat(state, count, axis=1), np.full(count, regime), controls, noise)
    leaving, _ = branches.leaving(np.array([regime]))
    return outcome, [
        (branches.successor[b], branches.probabilities(np.full(count, b), outcome.chances)) for b in leaving
    ]
