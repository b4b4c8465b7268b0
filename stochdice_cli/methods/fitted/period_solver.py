"""One period of the backward induction. At each node x, in each regime,

    v(t, x) = max over a of  welfare(ln c(x, a), m),    m = u_R⁻¹(E u_R(v(t + 1, x')))

The envelope theorem gives the slopes λ = ∂v/∂y with it. One surface is then fitted to v and λ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.workers import nothing
from stochdice_cli.methods.bellman.batch import Optima
from stochdice_cli.methods.bellman.objective import BY_EMISSIONS
from stochdice_cli.methods.bellman.search import Lookahead
from stochdice_cli.methods.fitted.anchors import anchors_of, trial_nodes
from stochdice_cli.methods.fitted.fit import FitDesign, FitGoal, SurfaceFamily, fit_surface
from stochdice_cli.methods.fitted.instability import instability
from stochdice_cli.methods.fitted.jumps import JumpFinder
from stochdice_cli.methods.fitted.noise_points import enough_points
from stochdice_cli.methods.fitted.pass_settings import PassSettings, care_by_period, misfits_by_period
from stochdice_cli.methods.fitted.pilots import PilotPaths
from stochdice_cli.methods.fitted.second_opinion import plausible_range
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.fitted.surface import BY_REGIME, FittedPeriod
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.methods.fitted.value_function import FittedValueFunction
from stochdice_cli.model.dependence import fitted_states, holds_a_draw, needs_several_starts, read_by_formulas
from stochdice_cli.model.state import CAPITAL
from stochdice_cli.paths.failures.collapse import collapse
from stochdice_cli.results import Plan, SolvedPeriod


class _Searched(NamedTuple):
    outputs: Array  # (regime, v or λ, node)
    converged: Array  # (regime, node)
    in_all_regimes: Optima  # at the first nodes, for one regime after another


class PeriodSolver:
    def __init__(
        self,
        kind: type[Fit],
        value_function: FittedValueFunction,
        settings: PassSettings,
        pilots: PilotPaths,
        plan: Plan,
        jobs: int,
    ) -> None:
        self._value_function = value_function
        self._settings = settings
        self._pilots = pilots
        self._misfits = misfits_by_period(value_function.problem, plan, settings)
        self._care = care_by_period(value_function.problem, plan)
        self._jobs = jobs
        self._problem, scenario = value_function.problem, value_function.problem.scenario
        endogenous = value_function.search.objective.endogenous
        axes = np.append(np.setdiff1d(fitted_states(scenario), endogenous), endogenous)
        self._jumps = JumpFinder(self._problem, value_function.monomials, kind.has_jumps_from_hazards)
        most_jumps = settings.most_ridges if self._jumps.has_kinks else 0
        self._family = SurfaceFamily(axes, endogenous, value_function.monomials, settings.most_ridges, most_jumps)
        self._regimes = kind.fitted_regimes(self._problem)
        self._moves = pilots.moves.mean(axis=0)[endogenous]
        self._emphasis = np.where(holds_a_draw(scenario)[endogenous], TUNING.draw_emphasis, 1)
        self._emphasis[CAPITAL] = TUNING.capital_emphasis
        self._noises_in_formulas = read_by_formulas(scenario)[1]
        self._tries_other_starts = needs_several_starts(scenario)
        # Errors in v misjudge marginal utility and, under Epstein-Zin preferences, each period's weights of outcomes.
        aversion = scenario.parameters.consumption_elasticity
        for_weights = 0.1 * abs(scenario.risk_aversion - aversion) * np.sqrt(5 / scenario.period_years)
        self._value_scale = 1 / (max(abs(1 - aversion), 0.5) + for_weights)

    def kept(self, stored: SolvedPeriod) -> SolvedPeriod:
        """Takes a period over from a coarser pass."""
        fit = FittedPeriod.stored(stored).with_room(self._family.most_ridges, self._family.most_jumps)
        return fit._replace(work=0.0).arrays()

    def solve(self, t: int, stored: SolvedPeriod | None) -> SolvedPeriod:
        later = FittedPeriod.stored(stored) if stored else None
        problem, regimes = self._problem, self._regimes[t]
        coordinates, own_regimes, own_controls, weights = self._pilots.at(t)
        states = problem.states_at(coordinates)
        # Each regime's controls differ from a pilot's own by about as much as they did a period later.
        offsets = later.control_offsets if later else np.zeros((problem.regimes.count, len(own_controls)))
        guess = (own_controls - offsets[own_regimes].T)[:, None] + offsets[regimes].T[..., None]
        counts, goal, designs = self._noise_points(t, later, states, guess[:, 0]), self._goal(t), list[FitDesign]()

        def design_fit(some: Array | slice = slice(None)) -> None:
            excesses = self._jumps.excesses(t, states[:, some], regimes[0], guess[:, 0, some], later, goal.seed)
            at_nodes = coordinates[:, some], weights[some], excesses
            designs.append(FitDesign(*at_nodes, self._family, goal, later, self._jobs))

        several_starts = self._has_several_optima(t, later, states, guess[:, -1])
        lookahead = self._lookahead(t, later, counts, several_starts)
        aim = self._aim(t, later)
        outputs, converged, in_all_regimes = self._searched(lookahead, states, guess, aim, design_fit)

        feasible = np.isfinite(outputs.sum(axis=1))
        usable = feasible & converged
        if np.count_nonzero(kept := usable.all(axis=0)) < len(weights) / 2:
            regime, node = np.nonzero(~usable)
            raise collapse(
                problem, self._value_function.advice, t, states[:, node], regimes[regime], usable.size, "nodes"
            )
        some = slice(None) if kept.all() else kept
        if not kept.all():
            design_fit(kept)
        fit = self._fit(t, designs[-1], outputs[..., some])
        controls = in_all_regimes.controls.reshape(len(own_controls), len(regimes), -1)
        tried = slice(controls.shape[2])
        if later and _has_run_away(fit, designs[-1], outputs[:, 0, some]):
            at_nodes = np.tile(states[:, tried], len(regimes)), np.repeat(regimes, controls.shape[2])
            raise instability(problem, t, *at_nodes, in_all_regimes.controls, later, self._family.axes)
        if t < problem.scenario.reported_periods:
            costs = in_all_regimes.decisions().social_cost.reshape(len(regimes), -1)
            fit = fit._replace(plausible_costs=plausible_range(costs[:, kept[tried]]))
        changes = (controls - own_controls[:, None, tried])[..., kept[tried]]
        search = self._value_function.search  # its count moves into the fit, where a resumed solve finds it
        work, search.work = search.work + TUNING.ridge_work * len(weights) * fit.steps * fit.ridge_count, 0.0
        arrays = fit._replace(
            work=work,
            control_offsets=changes.mean(axis=2).T,
            noise_points=counts,
            several_starts=several_starts,
            node_count=len(weights),
            unconverged=int(np.count_nonzero((feasible & ~usable).any(axis=0))),
        ).arrays()
        for name in (*BY_REGIME, "control_offsets") if len(regimes) < problem.regimes.count else ():
            solved, arrays[name] = arrays[name], np.zeros((problem.regimes.count, *arrays[name].shape[1:]))
            arrays[name][regimes] = solved
        return arrays

    def _searched(
        self, lookahead: Lookahead, states: Array, guess: Array, aim: float, meanwhile: Callable[[], None]
    ) -> _Searched:
        """Maximises at the nodes in all regimes, or beyond the first nodes only in those that are needed."""
        regimes = self._regimes[lookahead.t]

        def search(which: Array | slice, nodes: slice, meanwhile: Callable[[], None]) -> _Searched:
            at = states[:, nodes], regimes[which], guess[:, which, nodes]
            found = self._value_function.search.solve_in_all(lookahead, *at, self._jobs, meanwhile)
            shape = at[2].shape[1:]
            outputs = found.value_and_slopes.reshape(-1, *shape).swapaxes(0, 1)
            return _Searched(outputs, found.converged.reshape(shape), found)

        count = trial_nodes(len(regimes), states.shape[1])
        trial = search(slice(None), slice(count), meanwhile)
        if count == states.shape[1]:
            return trial
        usable = trial.outputs[..., trial.converged.all(axis=0) & np.isfinite(trial.outputs.sum(axis=(0, 1)))]
        anchors = None
        if usable.shape[2] > count / 2:
            anchors = anchors_of(usable.swapaxes(0, 1), TUNING.anchor_misfit * aim * self._scales(usable).min(axis=0))
        outputs, converged, _ = search(anchors.regimes if anchors else slice(None), slice(count, None), nothing)
        if anchors:
            outputs = anchors.in_all_regimes(outputs.swapaxes(0, 1)).swapaxes(0, 1)
            converged = np.tile(converged.all(axis=0), (len(regimes), 1))
        return trial._replace(
            outputs=np.dstack([trial.outputs, outputs]), converged=np.hstack([trial.converged, converged])
        )

    def _lookahead(self, t: int, later: FittedPeriod | None, counts: Array, several_starts: bool = False) -> Lookahead:
        rule = self._value_function.rule_with(counts)
        tolerance = 0.3 * self._aim(t, later) ** 0.5  # the error after a Newton step is about the square of that step
        return self._value_function.lookahead(t, later, rule, tolerance, several_starts)

    def _aim(self, t: int, later: FittedPeriod | None) -> float:
        """Gives the accuracy that the search and the quadrature aim for.

        There is no use in doing those far better than the fit follows. But today's figures are one state, whose error
        no other offsets, and they cost little.
        """
        return float(max(self._misfits[t], 0.7 * later.misfit if later else 0) if t else self._misfits[t] / 10)

    def _has_several_optima(self, t: int, later: FittedPeriod | None, states: Array, guess: Array) -> bool:
        """Whether other starts end elsewhere than the guess does, at a few nodes."""
        if not self._tries_other_starts:
            return False
        lookahead = self._lookahead(t, later, np.where(self._problem.scenario.deviations, 2, 1), several_starts=True)
        starts, nodes = np.array([np.nan * guess[:, 0], *lookahead.starts]).T[..., None], TUNING.trial_nodes // 4
        guesses = np.where(np.isnan(starts), guess[:, None, :nodes], starts).reshape(len(guess), -1)
        at = np.tile(states[:, :nodes], starts.shape[1]), np.resize(self._regimes[t][[-1, 0]], guesses.shape[1])
        from_each = lookahead._replace(starts=(), keeps_idle=True)
        found = self._value_function.search.solve(from_each, *at, guesses, self._jobs)
        ends = np.where(found.converged, found.controls, np.nan).reshape(len(guess), -1, nodes)
        return bool((np.abs(ends - ends[:, :1]) > TUNING.distance_of_optima).any())

    def _goal(self, t: int) -> FitGoal:
        """Gives how well a period must be fitted. No period looks ahead to the first, so any fit will do there."""
        pace = self._problem.scenario.period_years * self._settings.steps
        steps = (t + 1) * pace // 5 - t * pace // 5
        jumps = int(np.ceil(self._care[t] * self._family.most_jumps))
        return FitGoal(self._misfits[t] if t else np.inf, steps, [*self._settings.seed, t], jumps)

    def _fit(self, t: int, design: FitDesign, outputs: Array) -> FittedPeriod:
        scenario = self._problem.scenario
        fit = fit_surface(design, outputs, self._scales(outputs))
        # The solved region is the nodes' range, and as far beyond it as the surfaces still go on straight.
        overhang = np.linalg.norm(fit.to_unit * self._pilots.moves[t], axis=1) * scenario.solver.margin
        fit.region[:] += (0.2 * (fit.region[1] - fit.region[0]) + overhang) * [[-1], [1]]
        return fit

    def _scales(self, outputs: Array) -> Array:
        """Gives the size that each output's misfit is measured against: its own, unless it is too small to matter."""
        sizes = np.sqrt(np.einsum("ijk,ijk->ij", outputs, outputs) / outputs.shape[2])
        sizes[:, 1:] += 1e-9 * (sizes[:, 1:] * self._moves).max() / self._moves + 1e-100
        sizes[:, 0] = self._value_scale
        sizes[:, 1:] /= self._emphasis
        return np.array(sizes)

    def _noise_points(self, t: int, later: FittedPeriod | None, states: Array, guess: Array) -> Array:
        """Gives each noise's number of quadrature points.

        They are measured anew every five years. Those that formulas read cost more, and are measured every twenty.
        """
        settings, scenario = self._settings, self._problem.scenario
        if later is None:
            return np.where(scenario.deviations, settings.noise_points, min(settings.noise_points, 1))
        in_formulas = self._noises_in_formulas
        measured = (later.noise_points > 1) & (t * scenario.period_years % np.where(in_formulas, 20, 5) == 0)
        if not (settings.most_points and measured.any()):
            return later.noise_points
        # A formula may let a noise count only where something has happened, as in the last regime.
        regimes, scales = np.resize(self._regimes[t][[0, -int(in_formulas.any())]], TUNING.trial_nodes), list[Array]()

        def outputs_with(counts: Array) -> Array:
            some, lookahead = slice(len(regimes)), self._lookahead(t, later, counts)
            found = self._value_function.search.solve(lookahead, states[:, some], regimes, guess[:, some], self._jobs)
            outputs = np.vstack([found.value_and_slopes, found.results[BY_EMISSIONS]])
            if not scales:
                known = np.nan_to_num(outputs)
                scales.append(np.append(self._scales(known[None, :-1]), np.abs(known[-1]).mean() + 1e-100)[:, None])
            return np.array(outputs / scales[0])

        tolerance, weight = self._aim(t, later), self._problem.periods.welfare_weight[t]
        allowed = settings.noise_points, settings.most_points
        return enough_points(outputs_with, later.noise_points, measured, in_formulas, allowed, tolerance, weight)


def _has_run_away(fit: FittedPeriod, design: FitDesign, values: Array) -> bool:
    """Whether errors have fed on themselves, as (regime, node) `values` show that are far from their planes."""
    off_plane = np.abs(values - fit.plane[:, 0] @ design.affine).max(axis=0)
    return not np.count_nonzero(off_plane < TUNING.unstable_distance) > 0.95 * len(off_plane)
