"""The paper's algorithm as a researcher would first write it: SciPy's interpolator and optimiser at every node.

It is timed on a sample of the nodes of a solved run, against that run's own next-period values.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize

from stochdice_cli.methods.grid.linear import Multilinear
from stochdice_cli.methods.grid.region import Region
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.step import advance
from stochdice_cli.store.run import Run

PERIODS = range(4, 79, 7)
NODES_PER_PERIOD = 30


def solve_node(problem: Problem, t: int, interpolators: list, state: np.ndarray, regimes: np.ndarray) -> float:
    period, starts = problem.periods[t], problem.regimes.moves[t][0].fixed[regimes[0]]

    def loss(controls: np.ndarray) -> float:
        outcome = advance(problem, t, state, regimes, Controls(*controls))
        pairs = zip((1 - starts, starts), interpolators, strict=True)
        later = sum(chance * value(outcome.following.T)[0] for chance, value in pairs if chance)
        now = utility(outcome.log_consumption[0], problem.p.consumption_elasticity)
        # In units of one period's utility, or the optimiser would stop at once.
        return float(-now - (1 / period.welfare_weight - 1) * later)

    return float(minimize(loss, [0.5, 0.25], bounds=[(0, period.mitigation_high), (0, 0.9)]).x[0])


def main(folder: str) -> None:
    rng, seconds, gaps = np.random.default_rng(0), 0.0, []
    with Run(Path(folder)).solution() as solution:
        problem, points = planner_of(solution, 1).problem, tuple(solution.arrays["grid_points"].tolist())
        grid = Multilinear(problem, Region(solution.arrays["region_low"], solution.arrays["region_high"]), points)
        for t in PERIODS:
            axes = list(map(np.linspace, grid.region.low[t + 1, 0], grid.region.high[t + 1, 0], grid.points))
            tables = solution.solved_periods[t + 1]["value"].reshape(-1, *grid.points)
            ours = solution.solved_periods[t]["mitigation_rate"]
            interpolators = [RegularGridInterpolator(axes, v, bounds_error=False, fill_value=None) for v in tables]
            for regime, node in rng.integers([2, grid.node_count], size=(NODES_PER_PERIOD, 2)):
                state = grid.node_states(t, regime[None], slice(node, node + 1))
                started = time.perf_counter()
                mitigation = solve_node(problem, t, interpolators, state, regime[None])
                seconds += time.perf_counter() - started
                gaps.append(abs(mitigation - float(ours[regime, node])))
    print(json.dumps({"seconds_per_node": seconds / len(gaps), "nodes": len(gaps), "median_gap": np.median(gaps)}))


if __name__ == "__main__":
    main(sys.argv[1])
