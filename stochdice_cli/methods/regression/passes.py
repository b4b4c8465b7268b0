"""One pass: pilots fly under the latest policy, and the Bellman equation is solved backward on their states."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.bellman.induction import Induction, induce
from stochdice_cli.methods.direct.optimum import feedback_rule
from stochdice_cli.methods.regression.design import Design, misfits_by_period, nodes_by_period
from stochdice_cli.methods.regression.histories import Histories, exposure_of
from stochdice_cli.methods.regression.monomials import monomials_of
from stochdice_cli.methods.regression.period import PeriodSolver
from stochdice_cli.methods.regression.pilots import Guide, fence_around, fly_pilots, strides_of
from stochdice_cli.methods.regression.spine import best_untipped_plan, with_untipped_plan
from stochdice_cli.methods.regression.surfaces import Surfaces
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.structure import moving_states
from stochdice_cli.paths.planner import Planner, Rule, either, following_plan
from stochdice_cli.results import Plan

_WIDER, _CLOSE = 4.0, 0.02
# How many times the disagreement of the last two policies a pilot errs by. The first disagreement, with the risk-free
# plan, is mostly the plan's fault.
_BOLDNESS, _FIRST_BOLDNESS = 3.0, 0.5


class Pass(NamedTuple):
    design: Design
    surfaces: Surfaces
    induction: Induction
    plan: Plan  # the untipped one if tipping is the only chance, and otherwise the risk-free one
    guide: Guide  # of its own pilots
    strides: Array  # that they took

    def planner(self, jobs: int) -> Planner:
        planner = self.surfaces.planner(self.induction.stages, jobs)
        if not self.surfaces.problem.scenario.only_tips_by_chance:
            return planner
        return with_untipped_plan(planner, partial(self.surfaces.expansion, self.induction.stages), self.plan)

    def next_guide(self, jobs: int) -> Guide:
        return Guide(self._pilots_rule(jobs), self.guide.rule, _BOLDNESS if self.guide.earlier else _FIRST_BOLDNESS)

    def by_period(self, name: str) -> Array:
        return np.array([self.induction.stages[t][name] for t in range(self.surfaces.problem.horizon)])

    def stalled(self) -> dict[int, int]:
        """Unconverged nodes, by period. They are left out of the fit, so a few are harmless."""
        stages = self.induction.stages
        return {t: count for t, count in self.induction.unconverged.items() if count > stages[t]["node_count"] / 10}

    def _pilots_rule(self, jobs: int) -> Rule:
        problem, rule = self.surfaces.problem, self.surfaces.rough_rule(self.induction.stages, jobs)
        if not problem.scenario.only_tips_by_chance:
            return rule
        can_tip = problem.risks[0].can_tip
        return either(lambda t, states, regimes: can_tip[regimes], following_plan(problem, self.plan).rule, rule)


def solve_pass(problem: Problem, design: Design, latest: Pass | Plan, resources: Resources, label: str) -> Pass:
    """`latest` is the pass before, or for the first one the risk-free plan.

    Where the new policy leads far outside the pilots' states, errors can feed on themselves. Then the pilots fly
    again, further apart. If that fails too, the least disturbance swings the climate, so from then on they fly close
    together.
    """
    for factor in () if isinstance(latest, Pass) and latest.design.scatter == _CLOSE else (1.0, _WIDER):
        with suppress(SolveError):
            return _attempt(problem, design._replace(scatter=factor * design.scatter), latest, resources, label)
    return _attempt(problem, design._replace(scatter=_CLOSE, misfit=min(design.misfit, 1e-5)), latest, resources, label)


def _attempt(problem: Problem, design: Design, latest: Pass | Plan, resources: Resources, label: str) -> Pass:
    scenario, (luck, random) = problem.scenario, np.random.default_rng(design.seed).spawn(2)
    plan = latest.plan if isinstance(latest, Pass) else latest
    monomials = monomials_of(sum(moving_states(scenario)), design.slope_degree)
    surfaces, misfits = Surfaces(problem, monomials, design.most_ridges), misfits_by_period(problem, plan, design)
    nodes = np.full(problem.horizon, design.nodes)
    if isinstance(latest, Pass):
        guide, strides = latest.next_guide(resources.jobs), latest.strides
        if design.most_ridges:
            measured = latest.by_period("ridge_count"), latest.by_period("misfit") / misfits
            nodes = nodes_by_period(design, len(monomials.parent), *measured)
    else:
        on_plan = problem.coordinates(plan.states).T
        strides = strides_of(problem, on_plan[..., None])
        fence = fence_around(on_plan, strides, surfaces.search.objective.endogenous)
        guide = Guide(feedback_rule(problem, plan), fence=fence)

    draws = Histories(scenario, nodes.max(), exposure_of(problem, plan), luck)
    progress, scatter = partial(resources.progress, f"{label}, forward"), scenario.solver.margin * design.scatter
    cloud = fly_pilots(problem, guide, draws, strides, scatter, nodes, random, progress)
    outline = np.array([design.degree, design.scatter, nodes.sum(), *design.seed])
    solver = PeriodSolver(surfaces, design, cloud, misfits, resources.jobs)
    induction = induce(solver.solve, problem.horizon, outline, resources, f"{label}, backward")
    if scenario.only_tips_by_chance:
        plan = best_untipped_plan(problem, partial(surfaces.expansion, induction.stages), plan)
    return Pass(design, surfaces, induction, plan, guide, strides_of(problem, cloud.calmest()))
