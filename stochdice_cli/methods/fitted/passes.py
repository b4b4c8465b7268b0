"""One pass of fitted value iteration: forward under the latest policy, and then backward.

    forward:   pilot paths give the nodes x of each period
    backward:  for t = T − 1, …, 0, maximise the Bellman equation at the nodes, and fit v(t, ·) and its slopes to that

The first pass starts from the risk-free plan and its linear feedback.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.lanes import LANES
from stochdice_cli.methods.base import Resources, unconverged
from stochdice_cli.methods.bellman.induction import induct_backward
from stochdice_cli.methods.direct.optimum import feedback_rule
from stochdice_cli.methods.fitted.monomials import monomials_of
from stochdice_cli.methods.fitted.pass_settings import (
    PassSettings,
    care_by_period,
    misfits_by_period,
    nodes_by_period,
)
from stochdice_cli.methods.fitted.period_solver import PeriodSolver
from stochdice_cli.methods.fitted.pilot_draws import PilotDraws
from stochdice_cli.methods.fitted.pilots import (
    PilotPolicy,
    bounds_around,
    moves_if_still,
    simulate_pilots,
    typical_moves,
)
from stochdice_cli.methods.fitted.state_ranges import state_ranges
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.fitted.tether import Tether
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.methods.fitted.value_function import FittedValueFunction
from stochdice_cli.model.dependence import fitted_states
from stochdice_cli.model.problem import NEAR_KINK, Problem
from stochdice_cli.paths.measuring.lookahead import first_log_welfare
from stochdice_cli.results import Plan, Solution, SolvedPeriod


class Pass(NamedTuple):
    settings: PassSettings
    fit: Fit
    unconverged: dict[int, int]  # nodes, by period
    plan: Plan  # for the history in which nothing happens by chance
    pilot_policy: PilotPolicy  # that its own pilots followed
    moves: Array  # the typical ones of those pilots

    def next_pilot_policy(self, problem: Problem, jobs: int) -> PilotPolicy:
        """Gives the policy for the pilots of the next pass, which solves this problem."""
        exploration = TUNING.exploration if self.pilot_policy.earlier else TUNING.first_exploration
        tether = Tether(self.fit.fitted_prices, problem.steering[NEAR_KINK] > 0) if problem.steering else None
        return PilotPolicy(self.fit.rough_rule(jobs), self.pilot_policy.latest, exploration, tether=tether)

    def by_period(self, name: str) -> Array:
        return np.array([self.fit.solved_periods[t][name] for t in range(self.fit.problem.horizon)])

    def misfit(self) -> float:
        """Gives the misfit of a typical reported period, summed over five years."""
        scenario = self.fit.problem.scenario
        return float(np.median(self.by_period("misfit")[: scenario.reported_periods])) * 5 / scenario.period_years

    def work(self) -> float:
        """The work of the backward induction and of all that has followed its policy, in instructions of a tape.

        It is counted and not timed, so that no result depends on a clock.
        """
        return float(self.by_period("work").sum()) + self.fit.value_function.search.work

    def solution(self, start: Solution, jobs: int) -> Solution:
        planner = self.fit.planner(jobs)
        # Nodes that did not converge are left out of the fit, so a few are harmless.
        periods = self.fit.solved_periods
        stuck = {t: count for t, count in self.unconverged.items() if count > periods[t]["node_count"] / 10}
        return replace(
            self.fit.written_into(start),
            log_welfare=first_log_welfare(planner),
            warnings=(*start.warnings, *unconverged(planner, stuck, "nodes")),
            resolution=self.settings.resolution,
        )


def solve_pass(
    problem: Problem, settings: PassSettings, latest: Pass | Plan, resources: Resources, kind: type[Fit]
) -> Pass:
    """Solves one pass. `latest` is the pass before, or for the first one the risk-free plan."""
    label = f"Solving at resolution {settings.resolution}"
    scenario, (for_draws, random) = problem.scenario, np.random.default_rng(settings.seed).spawn(2)
    plan = latest.plan if isinstance(latest, Pass) else latest
    monomials = monomials_of(len(fitted_states(scenario)), settings.slope_degree)
    value_function = FittedValueFunction(problem, monomials, settings.most_ridges)
    nodes = np.full(problem.horizon, settings.nodes)
    if_still = moves_if_still(problem.unsteered, plan)
    care = care_by_period(problem, plan)
    is_kept = care < settings.least_care
    if isinstance(latest, Pass):
        pilot_policy = latest.next_pilot_policy(problem, resources.jobs)
        moves = latest.moves
        if settings.most_ridges:
            shortfall = latest.by_period("misfit") / misfits_by_period(problem, plan, settings)
            ridges = latest.by_period("ridge_count")
            nodes = nodes_by_period(settings, len(monomials.parent), ridges, shortfall, care)
        nodes[is_kept] = LANES  # these pilots only show how the states move
    else:
        on_plan = problem.coordinates(plan.states).T
        moves = typical_moves(problem, on_plan[..., None], if_still)
        state_bounds = bounds_around(on_plan, moves, value_function.search.objective.endogenous)
        pilot_policy = PilotPolicy(feedback_rule(problem, plan), state_bounds=state_bounds)

    draws = PilotDraws(problem.unsteered, plan, nodes.max(), for_draws)
    progress = partial(resources.progress, f"{label}, forward")
    perturbation = scenario.solver.margin * settings.perturbation
    ranges = state_ranges(problem.unsteered, plan)
    pilots = simulate_pilots(problem, pilot_policy, draws, moves, ranges, perturbation, nodes, random, progress)
    signature = np.array([settings.resolution, settings.perturbation, nodes.sum(), *settings.seed])
    solver = PeriodSolver(kind, value_function, settings, pilots, plan, resources.jobs)

    def solve_period(t: int, later: SolvedPeriod | None) -> SolvedPeriod:
        if isinstance(latest, Pass) and is_kept[t]:
            return solver.kept(latest.fit.solved_periods[t])
        return solver.solve(t, later)

    solved_periods, stuck = induct_backward(solve_period, problem.horizon, signature, resources, f"{label}, backward")
    fit, plan = kind.from_pass(value_function, solved_periods, plan)
    return Pass(settings, fit, stuck, plan, pilot_policy, typical_moves(problem, pilots.least_perturbed(), if_still))
