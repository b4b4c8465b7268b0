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

from stochdice_cli.methods.grid.method import Grid
from stochdice_cli.model.economy import produce
from stochdice_cli.model.preferences import utility
from stochdice_cli.model.state import State
from stochdice_cli.model.transition import CALM, flows_under, next_state
from stochdice_cli.simulation.simulate import Planner
from stochdice_cli.store.run import Run

PERIODS = range(4, 79, 7)
NODES_PER_PERIOD = 30


def solve_node(grid: Grid, t: int, interpolators: list[RegularGridInterpolator], state: State, regime: int) -> float:
    constants, period, risks = grid.problem.constants, grid.problem.periods[t], grid.problem.risks[t]
    production = produce(constants, period, state, risks.output_loss[regime], 0)
    chances = 1 - risks.shock_probability[regime], risks.shock_probability[regime]

    def loss(controls: np.ndarray) -> float:
        flows = flows_under(constants, period, production, *controls)
        after = next_state(constants, period, state, flows, risks.productivity_loss[regime], CALM)
        later = sum(chance * value(after) for chance, value in zip(chances, interpolators, strict=True) if chance)
        now = utility(np.log(flows.consumption / period.population), constants.consumption_elasticity)
        # In units of one period's utility, or the optimiser would stop at once.
        return float(-now - (1 / period.welfare_weight - 1) * later)

    return float(minimize(loss, [0.5, 0.25], bounds=[(0, period.mitigation_high), (0, 0.9)]).x[0])


def main(folder: str) -> None:
    rng, seconds, gaps = np.random.default_rng(0), 0.0, []
    with Run(Path(folder)).solution() as solution:
        grid = Planner.of(solution, 1).method
        for t in PERIODS:
            axes = list(map(np.linspace, grid.region.low[t + 1, 0], grid.region.high[t + 1, 0], grid.points))
            tables, ours = solution.stages[t + 1].value.reshape(-1, *grid.points), solution.stages[t].mitigation_rate
            interpolators = [RegularGridInterpolator(axes, v, bounds_error=False, fill_value=None) for v in tables]
            for regime, node in rng.integers([2, grid.node_count], size=(NODES_PER_PERIOD, 2)):
                state = State(*grid.node_states(t, regime, slice(node, node + 1))[:, 0])
                started = time.perf_counter()
                mitigation = solve_node(grid, t, interpolators, state, regime)
                seconds += time.perf_counter() - started
                gaps.append(abs(mitigation - float(ours[regime, node])))
    print(json.dumps({"seconds_per_node": seconds / len(gaps), "nodes": len(gaps), "median_gap": np.median(gaps)}))


if __name__ == "__main__":
    main(sys.argv[1])
