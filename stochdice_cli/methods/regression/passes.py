"""One pass: pilots fly under the latest policy, and the Bellman equation is solved backward on their states."""

from functools import partial
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.knobs import K
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.bellman.induction import Induction, induce
from stochdice_cli.methods.bellman.objective import objective_of
from stochdice_cli.methods.bellman.search import Found
from stochdice_cli.methods.regression.fit import Aim, Family, Nodes, fit_surface
from stochdice_cli.methods.regression.histories import Histories
from stochdice_cli.methods.regression.monomials import monomials_of
from stochdice_cli.methods.regression.noise_points import enough_points
from stochdice_cli.methods.regression.pilots import Cloud, fly_pilots, strides_of
from stochdice_cli.methods.regression.spine import best_untipped_plan, with_untipped_plan
from stochdice_cli.methods.regression.surfaces import Surfaces
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.state import moving_states, state_at
from stochdice_cli.paths.collapse import collapse
from stochdice_cli.paths.planner import Planner, Rule, either, following_plan
from stochdice_cli.paths.step import advance
from stochdice_cli.results import Plan, Stage

_NODE_TOLERANCE = K("ntol", 1e-3)
_QUADRATURE_NODES = 32


class Design(NamedTuple):
    """How fine a pass is."""

    degree: int  # as users know it
    slope_degree: int  # of the polynomial in each surface
    nodes: int
    scatter: float  # the largest disturbance to a pilot's state, as a share of its stride
    seed: tuple[int, ...]
    most_ridges: int = 0
    misfit: float = 0.0  # to aim for in the reported years
    steps: int = 0  # of Marquardt's method, for every five years
    noise_points: int = 0  # for each noise; 0 for the problem's own rule
    most_points: int = 0  # in all. Above `noise_points`, measurements choose how many


class Pass(NamedTuple):
    design: Design
    surfaces: Surfaces
    induction: Induction
    plan: Plan  # the untipped one if tipping is the only chance, and otherwise the risk-free one
    strides: Array  # of its cloud
    earlier: Rule  # the policy that its pilots followed

    def planner(self, jobs: int) -> Planner:
        planner = self.surfaces.planner(self.induction.stages, jobs)
        if not self.surfaces.problem.scenario.only_tips_by_chance:
            return planner
        return with_untipped_plan(planner, partial(self.surfaces.expansion, self.induction.stages), self.plan)

    def pilots_rule(self, jobs: int) -> Rule:
        problem, rule = self.surfaces.problem, self.surfaces.rough_rule(self.induction.stages, jobs)
        if not problem.scenario.only_tips_by_chance:
            return rule
        can_tip = problem.risks[0].can_tip
        return either(lambda t, states, regimes: can_tip[regimes], following_plan(problem, self.plan).rule, rule)

    def by_period(self, name: str) -> Array:
        return np.array([self.induction.stages[t][name] for t in range(self.surfaces.problem.horizon)])

    def stalled(self) -> dict[int, int]:
        """Unconverged nodes, by period. They are left out of the fit, so a few are harmless."""
        return {t: count for t, count in self.induction.unconverged.items() if count > self.design.nodes / 10}


def solve_pass(problem: Problem, design: Design, latest: Pass | Plan, resources: Resources, label: str) -> Pass:
    """`latest` is the pass before, or for the first one the risk-free plan."""
    scenario, random, axes = problem.scenario, np.random.default_rng(design.seed), axes_of(problem)
    surfaces = Surfaces(problem, monomials_of(len(axes), design.slope_degree), design.most_ridges)
    if isinstance(latest, Pass):
        plan, rule, earlier, strides = latest.plan, latest.pilots_rule(resources.jobs), latest.earlier, latest.strides
    else:
        plan, rule, earlier = latest, following_plan(problem, latest).rule, None
        strides = strides_of(problem, problem.coordinates(plan.states).T[..., None])
    scatter = scenario.solver.margin * design.scatter * strides * np.isin(np.arange(strides.shape[1]), axes)
    draws = Histories(scenario, design.nodes, _exposure(latest) if isinstance(latest, Pass) else None, random)
    progress = partial(resources.progress, f"{label}, forward")
    cloud = fly_pilots(Planner(problem, rule, surfaces.advice), earlier, draws, scatter, design.nodes, random, progress)
    solver = _PeriodSolver(surfaces, design, cloud, plan, resources.jobs)
    outline = np.array([design.degree, design.nodes, *cloud.coordinates[:2].mean(axis=(0, 2), dtype=float)])
    induction = induce(solver.solve, problem.horizon, outline, resources, label)
    if scenario.only_tips_by_chance:
        plan = best_untipped_plan(problem, partial(surfaces.expansion, induction.stages), plan)
    strides = strides_of(problem, cloud.coordinates[..., cloud.weights.argsort()[-64:]])
    return Pass(design, surfaces, induction, plan, strides, rule)


def axes_of(problem: Problem) -> Array:
    """The coordinates that the controls or chance can move. The value needs no terms in the others."""
    objective = objective_of(problem.form, tuple(map(bool, problem.scenario.noise.deviations)))
    return np.union1d(objective.endogenous, np.flatnonzero(moving_states(problem.scenario)))


def _exposure(done: Pass) -> Array:
    """By noise, what one standard deviation adds to next period's value, in the middle of the reported years."""
    problem, deviations = done.surfaces.problem, np.array(done.surfaces.problem.scenario.noise.deviations)
    if not deviations.any():
        return deviations
    t, count = min(problem.scenario.reported_periods // 2, problem.horizon - 2), 1 + len(deviations)
    now, later = done.induction.stages[t], done.induction.stages[t + 1]
    states = np.repeat(state_at(problem.p, problem.form.in_logs, now["centre"][:, None]), count, axis=1)
    noise, controls = np.diag(np.append(0, deviations))[1:], Controls(*(levels[t] for levels in done.plan.controls))
    landed = problem.coordinates(advance(problem, t, states, np.zeros(count, int), controls, noise).following)
    slope = later["plane"][problem.reachable[t + 1][0], 0, 1:] @ later["to_unit"]
    return np.array(np.nan_to_num(slope @ (landed[:, 1:] - landed[:, :1])))


class _PeriodSolver:
    def __init__(self, surfaces: Surfaces, design: Design, cloud: Cloud, plan: Plan, jobs: int) -> None:
        self._surfaces, self._problem, self._design, self._cloud, self._jobs = surfaces, surfaces.problem, design, cloud, jobs
        problem, scenario = self._problem, self._problem.scenario
        self._family = Family(axes_of(problem), surfaces.monomials, design.most_ridges)
        self._regimes = problem.reachable
        if scenario.only_tips_by_chance:
            # In periods that no tipped history reaches, some regime must stand in for the shape of the arrays.
            tipped = np.flatnonzero(~problem.risks[0].can_tip)
            self._regimes = [own if len(own := np.intersect1d(regimes, tipped)) else tipped[:1] for regimes in self._regimes]
        # An error after the reported years reaches them only as far as the planner cares for that future.
        aversion, weights = scenario.parameters.consumption_elasticity, problem.periods.welfare_weight[:-1]
        cared = (1 - weights) * np.exp((1 - aversion) * np.diff(plan.value))
        cared[: scenario.reported_periods] = 1
        self._misfits = design.misfit / np.cumprod(np.append(1, cared)).clip(1e-4, 1) ** K("fadepow", 0.5)
        # Errors in v misjudge marginal utility and, under Epstein-Zin preferences, the weights of outcomes.
        self._value_scale = 1 / (max(abs(1 - aversion), 0.5) + K("vR", 0.1) * abs(scenario.risk_aversion - aversion))

    def solve(self, t: int, later: Stage | None) -> Stage:
        problem, design, cloud, regimes = self._problem, self._design, self._cloud, self._regimes[t]
        coordinates = cloud.coordinates[t].astype(float)
        states = state_at(problem.p, problem.form.in_logs, coordinates)
        # Each regime's controls differ from a pilot's own by about as much as they did a period later.
        offsets = later["control_offsets"] if later else np.zeros((problem.scenario.regimes, cloud.controls.shape[1]))
        guess = (cloud.controls[t] - offsets[cloud.regimes[t]].T)[:, None] + offsets[regimes].T[..., None]
        counts = self._noise_points(t, later, states, guess)
        found = self._search(t, later, counts, states, np.repeat(regimes, design.nodes), guess.reshape(len(guess), -1))

        outputs = found.value_and_slopes.reshape(-1, len(regimes), design.nodes).swapaxes(0, 1)
        feasible = np.isfinite(outputs.sum(axis=1))
        settled = found.converged.reshape(feasible.shape)
        if np.count_nonzero(kept := (feasible & settled).all(axis=0)) < design.nodes / 2:
            regime, node = np.nonzero(~(feasible & settled))
            raise collapse(problem, self._surfaces.advice, t, states[:, node], regimes[regime], feasible.size, "nodes")
        some = slice(None) if kept.all() else kept
        nodes = Nodes(coordinates[:, some], cloud.weights[some], outputs[..., some], self._scales(outputs[..., some], coordinates))
        years = problem.scenario.period_years * design.steps
        aim = Aim(self._misfits[t] if t else np.inf, (t + 1) * years // 5 - t * years // 5, [*design.seed, t])
        stage = fit_surface(nodes, self._family, aim, later)
        changes = (found.controls.reshape(-1, *feasible.shape) - cloud.controls[t][:, None])[..., some]
        stage["control_offsets"] = changes.mean(axis=2).T
        for name in ("coefficients", "plane", "band", "control_offsets"):
            solved, stage[name] = stage[name], np.zeros((problem.scenario.regimes, *stage[name].shape[1:]))
            stage[name][regimes] = solved
        return stage | {"noise_points": counts, "unconverged": np.array(np.count_nonzero((feasible & ~settled).any(axis=0)))}

    def _search(self, t: int, later: Stage | None, counts: Array, states: Array, regimes: Array, guess: Array) -> Found:
        lookahead = self._surfaces.lookahead(t, later, self._surfaces.rule_with(counts), _NODE_TOLERANCE)
        return self._surfaces.search.solve(lookahead, states, regimes, guess, self._jobs)

    def _scales(self, outputs: Array, coordinates: Array) -> Array:
        """Each slope is measured against its own size, unless it is too small to matter beside the others."""
        sizes = np.sqrt(np.einsum("ijk,ijk->ij", outputs, outputs) / outputs.shape[2])
        spreads = np.ptp(coordinates[self._surfaces.search.objective.endogenous, :_QUADRATURE_NODES], axis=1) + 1e-12
        sizes[:, 1:] += 1e-9 * (sizes[:, 1:] * spreads).max() / spreads + 1e-100
        sizes[:, 0] = self._value_scale
        return np.array(sizes)

    def _noise_points(self, t: int, later: Stage | None, states: Array, guess: Array) -> Array:
        design, scenario = self._design, self._problem.scenario
        counts = later["noise_points"] if later else np.where(scenario.noise.deviations, design.noise_points, bool(design.noise_points))
        if not (later and design.most_points and "noise" in scenario.risks) or t * scenario.period_years % 5:
            return np.array(counts)
        some, regimes = states[:, :_QUADRATURE_NODES].copy(), np.full(_QUADRATURE_NODES, self._regimes[t][0])
        scales = None

        def outputs_with(trial: tuple[int, ...]) -> Array:
            nonlocal scales
            found = self._search(t, later, np.array(trial), some, regimes, guess[:, 0, :_QUADRATURE_NODES])
            outputs = np.vstack([found.value_and_slopes, found.results[1]])
            if scales is None:
                scales = np.append(self._scales(np.nan_to_num(outputs[None, :-1]), self._cloud.coordinates[t])[0], np.abs(np.nan_to_num(outputs[-1])).mean() + 1e-100)
            return np.array(outputs / scales[:, None])

        weight = self._problem.periods.welfare_weight[t]
        return enough_points(outputs_with, counts, design.noise_points, K("qtol", 1.0) * self._misfits[t], weight, design.most_points)
