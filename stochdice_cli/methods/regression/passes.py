"""One pass of fitted value iteration: forward under the latest policy, and then backward.

    forward:   pilot paths give the nodes x of each period
    backward:  for t = T − 1, …, 0, maximise the Bellman equation at the nodes, and fit v(t, ·) and its slopes to that

The first pass starts from the risk-free plan and its linear feedback.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.bellman.induction import Induction, induct_backward
from stochdice_cli.methods.direct.optimum import feedback_rule
from stochdice_cli.methods.regression.monomials import monomials_of
from stochdice_cli.methods.regression.period_solver import PeriodSolver
from stochdice_cli.methods.regression.pilot_draws import PilotDraws, exposure_of
from stochdice_cli.methods.regression.pilots import PilotPolicy, bounds_around, simulate_pilots, typical_moves
from stochdice_cli.methods.regression.resolution import Resolution, misfits_by_period, nodes_by_period
from stochdice_cli.methods.regression.untipped_path import best_untipped_plan, planner_with
from stochdice_cli.methods.regression.value_function import FittedValueFunction
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.planner import Planner, Rule, either, following_plan
from stochdice_cli.results import Plan

_WIDER, _LEAST_PERTURBATION = 4.0, 0.02
# As in `pilots.py`. The first disagreement between two policies, with the risk-free plan, is mostly the plan's fault.
_EXPLORATION, _FIRST_EXPLORATION = 3.0, 0.5


class Pass(NamedTuple):
    resolution: Resolution
    value_function: FittedValueFunction
    induction: Induction
    plan: Plan  # the untipped one if tipping is the only chance, and otherwise the risk-free one
    pilot_policy: PilotPolicy  # that its own pilots followed
    moves: Array  # the typical ones of those pilots

    def planner(self, jobs: int) -> Planner:
        untipped = self.plan if self.value_function.problem.scenario.only_tips_by_chance else None
        return planner_with(self.value_function, self.induction.stages, untipped, jobs)

    def next_pilot_policy(self, jobs: int) -> PilotPolicy:
        exploration = _EXPLORATION if self.pilot_policy.earlier else _FIRST_EXPLORATION
        return PilotPolicy(self._pilots_rule(jobs), self.pilot_policy.latest, exploration)

    def by_period(self, name: str) -> Array:
        return np.array([self.induction.stages[t][name] for t in range(self.value_function.problem.horizon)])

    def unconverged(self) -> dict[int, int]:
        """Unconverged nodes, by period. They are left out of the fit, so a few are harmless."""
        stages = self.induction.stages
        return {t: count for t, count in self.induction.unconverged.items() if count > stages[t]["node_count"] / 10}

    def _pilots_rule(self, jobs: int) -> Rule:
        problem, rule = self.value_function.problem, self.value_function.rough_rule(self.induction.stages, jobs)
        if not problem.scenario.only_tips_by_chance:
            return rule
        can_tip = problem.risks[0].can_tip
        return either(lambda t, states, regimes: can_tip[regimes], following_plan(problem, self.plan).rule, rule)


def solve_pass(problem: Problem, resolution: Resolution, latest: Pass | Plan, resources: Resources, label: str) -> Pass:
    """`latest` is the pass before, or for the first one the risk-free plan.

    Where the new policy leads far outside the pilots' states, errors can feed on themselves. The pass is then tried
    with a larger perturbation. If that fails too, even a small one upsets the climate, so this pass and all later ones
    take the least.
    """
    for factor in (
        () if isinstance(latest, Pass) and latest.resolution.perturbation == _LEAST_PERTURBATION else (1.0, _WIDER)
    ):
        with suppress(SolveError):
            return _attempt(
                problem, resolution._replace(perturbation=factor * resolution.perturbation), latest, resources, label
            )
    return _attempt(
        problem,
        resolution._replace(perturbation=_LEAST_PERTURBATION, misfit=min(resolution.misfit, 1e-5)),
        latest,
        resources,
        label,
    )


def _attempt(problem: Problem, resolution: Resolution, latest: Pass | Plan, resources: Resources, label: str) -> Pass:
    scenario, (for_draws, random) = problem.scenario, np.random.default_rng(resolution.seed).spawn(2)
    plan = latest.plan if isinstance(latest, Pass) else latest
    monomials = monomials_of(sum(moving_states(scenario)), resolution.slope_degree)
    value_function = FittedValueFunction(problem, monomials, resolution.most_ridges)
    misfits = misfits_by_period(problem, plan, resolution)
    nodes = np.full(problem.horizon, resolution.nodes)
    if isinstance(latest, Pass):
        pilot_policy, moves = latest.next_pilot_policy(resources.jobs), latest.moves
        if resolution.most_ridges:
            measured = latest.by_period("ridge_count"), latest.by_period("misfit") / misfits
            nodes = nodes_by_period(resolution, len(monomials.parent), *measured)
    else:
        on_plan = problem.coordinates(plan.states).T
        moves = typical_moves(problem, on_plan[..., None])
        state_bounds = bounds_around(on_plan, moves, value_function.search.objective.endogenous)
        pilot_policy = PilotPolicy(feedback_rule(problem, plan), state_bounds=state_bounds)

    draws = PilotDraws(scenario, nodes.max(), exposure_of(problem, plan), for_draws)
    progress = partial(resources.progress, f"{label}, forward")
    perturbation = scenario.solver.margin * resolution.perturbation
    pilots = simulate_pilots(problem, pilot_policy, draws, moves, perturbation, nodes, random, progress)
    signature = np.array([resolution.degree, resolution.perturbation, nodes.sum(), *resolution.seed])
    solver = PeriodSolver(value_function, resolution, pilots, misfits, resources.jobs)
    induction = induct_backward(solver.solve, problem.horizon, signature, resources, f"{label}, backward")
    if scenario.only_tips_by_chance:
        plan = best_untipped_plan(problem, partial(value_function.expansion, induction.stages), plan)
    return Pass(
        resolution, value_function, induction, plan, pilot_policy, typical_moves(problem, pilots.least_perturbed())
    )
