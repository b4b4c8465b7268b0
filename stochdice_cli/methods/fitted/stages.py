"""Passes in which kinks are rounded and overshoot has a price. Each follows from the paths of the one before."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.fitted.kink_paths import KinkPaths, excesses_on_plan, kink_paths
from stochdice_cli.methods.fitted.overshoot import widths_beyond
from stochdice_cli.methods.fitted.pass_settings import cared_periods, for_sharp_bends
from stochdice_cli.methods.fitted.passes import Pass, solve_pass
from stochdice_cli.methods.fitted.presets import preset_of
from stochdice_cli.methods.fitted.residuals import measured_errors
from stochdice_cli.methods.fitted.schedule import with_errors
from stochdice_cli.methods.fitted.steering import Excesses, Steering, first_steering
from stochdice_cli.methods.fitted.strategy import Fit
from stochdice_cli.methods.fitted.tuning import TUNING
from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.draws.base import independent_draws
from stochdice_cli.paths.draws.even import EvenSample
from stochdice_cli.paths.measuring.distance import ErrorsByYear, PolicyPaths, errors_between, without_freaks
from stochdice_cli.results import Attempt, Plan

_SEED = 1  # all passes are watched on the same draws, so that they can be compared


class Stage(NamedTuple):
    """A solved pass, and what is known of it."""

    number: int  # among the attempts
    steering: Steering
    solved: Pass
    paths: KinkPaths
    rounding_error: ErrorsByYear
    many_paths: KinkPaths | None = None  # enough to tell the share that keeps the limits
    fit_error: ErrorsByYear | None = None
    price_error: ErrorsByYear | None = None  # from how far the price of overshoot may be from the right one

    @property
    def resolution(self) -> int:
        return self.solved.settings.resolution

    @property
    def most_paths(self) -> KinkPaths:
        return self.many_paths or self.paths

    @property
    def while_priced(self) -> Excesses:
        """The excesses of the most paths until the prices end. A later breach calls for longer prices, not higher."""
        periods = slice(self.steering.last_priced + 1)
        return {kink: excesses[periods] for kink, excesses in self.most_paths.excesses.items()}

    @property
    def kept_share(self) -> float:
        """The share of paths that keep all limits."""
        return float(np.mean(widths_beyond(self.steering, self.most_paths.excesses) <= 0))

    @property
    def errors(self) -> ErrorsByYear:
        assert self.fit_error
        parts = self.fit_error, self.rounding_error, self.price_error
        return ErrorsByYear(*np.sum([errors for errors in parts if errors], axis=0))


class Stages:
    """Solves stages. Each is an entry among the `attempts`, whether it was solved or failed."""

    def __init__(self, problem: Problem, plan: Plan, resources: Resources) -> None:
        self._problem = problem
        self._scenario = problem.scenario
        self._plan = plan
        self._resources = resources
        self._periods = cared_periods(problem, plan)
        self._last_astray: Stage | None = None
        self.attempts: list[Attempt] = []

    def first(self, resting: Mapping[str, float]) -> Stage:
        """Gives the first stage that has ridges. It rounds the limits, and the `resting` kinks at these widths."""
        on_plan = excesses_on_plan(self._problem, self._plan, self._periods)
        steering = first_steering(self._problem, self._plan, on_plan, resting)
        for spread in TUNING.spreads:
            guide = self._solved(steering, self._plan, 2, spread)
            if guide and (stage := self._solved(_following(guide), guide.solved, TUNING.steered_resolution, spread)):
                return stage
        raise SolveError(self.attempts[-1].failure)

    def again(self, earlier: Stage, resolution: int, dearer: float = 1.0) -> Stage | None:
        """Solves at the same widths, with the prices changed by a factor. It gives None if that fails."""
        stage = self._solved(_following(earlier, dearer=dearer), earlier.solved, resolution)
        if not stage or self._is_astray(earlier, stage, dearer):
            return None
        return stage._replace(rounding_error=earlier.rounding_error)

    def narrower(self, earlier: Stage, resolution: int, dearer: float) -> Stage | None:
        """Does the same at half the widths."""
        stage = self._solved(_following(earlier, narrower=0.5, dearer=dearer), earlier.solved, resolution)
        if not stage or self._is_astray(earlier, stage, dearer):
            return None
        return stage._replace(rounding_error=_error_left(change_between(earlier, stage), earlier))

    def measured(self, stage: Stage) -> Stage:
        """Adds the error of the fit. It is infinite if the paths cannot even be walked."""
        if stage.fit_error:
            return stage
        try:
            stage = stage._replace(fit_error=measured_errors(stage.solved, self._resources))
        except SolveError as failure:
            self.attempts[stage.number] = self.attempts[stage.number]._replace(failure=str(failure))
            return stage._replace(fit_error=ErrorsByYear.unknown(self._scenario))
        attempt = self.attempts[stage.number]._replace(work=stage.solved.work())
        self.attempts[stage.number] = with_errors(attempt, stage.errors)
        return stage

    def with_many_paths(self, stage: Stage) -> Stage:
        if stage.many_paths:
            return stage
        paths = TUNING.paths_for_a_share if self._scenario.has_chance else 1
        # Even draws tell a share far better, but they take half a second to load.
        if self._scenario.limits.probability is not None and self._scenario.has_chance:
            draws = EvenSample(self._scenario, _SEED).take(paths)
        else:
            draws = independent_draws(self._scenario, _SEED, paths)
        return stage._replace(
            many_paths=kink_paths(stage.solved.fit, draws, paths, self._periods, self._resources.jobs)
        )

    def _solved(self, steering: Steering, latest: Pass | Plan, resolution: int, spread: float = 1.0) -> Stage | None:
        number = len(self.attempts)
        attempt = Attempt(resolution, spread, rounding=steering.narrowness)
        settings = preset_of(self._scenario).settings_at(self._scenario, resolution)
        settings = settings._replace(
            seed=(int(self._resources.as_reference), number), perturbation=spread * settings.perturbation
        )
        if steering.narrowness <= TUNING.delicate_rounding:
            settings = for_sharp_bends(self._scenario, settings)
        paths = TUNING.watched_paths if self._scenario.has_chance else 1
        try:
            solved = solve_pass(steering.steered_problem(), settings, latest, self._resources, Fit)
            draws = independent_draws(self._scenario, _SEED, paths)
            watched = kink_paths(solved.fit, draws, paths, self._periods, self._resources.jobs)
        except SolveError as failure:
            self.attempts.append(attempt._replace(failure=str(failure)))
            return None
        self.attempts.append(attempt._replace(work=solved.work(), misfit=solved.misfit()))
        return Stage(number, steering, solved, watched, ErrorsByYear.unknown(self._scenario))

    def _is_astray(self, earlier: Stage, stage: Stage, dearer: float = 1.0) -> bool:
        """Whether a pass has moved the paths far more than its steering explains. Its fit is then at fault.

        But two fits with other nodes do not go astray alike, so a move that the second try repeats is real.
        """
        allowed = TUNING.largest_change + earlier.steering.narrowness + TUNING.change_for_price * abs(np.log(dearer))
        is_astray = not change_between(earlier, stage).means.max() <= allowed
        if earlier.steering.holds_each_path:
            before, after = (widths_beyond(earlier.steering, one.while_priced).max() for one in (earlier, stage))
            is_astray |= bool(after > max(before, 0) + TUNING.largest_breach)
        if is_astray and self._last_astray:
            is_astray = not change_between(self._last_astray, stage).means.max() <= TUNING.largest_change
        if is_astray:
            self._last_astray = stage
            self.attempts[-1] = self.attempts[-1]._replace(failure="The fit cannot follow so narrow a rounding.")
        return is_astray


def _following(stage: Stage, narrower: float = 1.0, dearer: float = 1.0) -> Steering:
    return stage.steering.following(stage.most_paths.excesses, stage.most_paths.mitigation, narrower, dearer)


def change_between(earlier: Stage, later: Stage) -> ErrorsByYear:
    by_variable = errors_between(_tamed(earlier.paths.reported), _tamed(later.paths.reported))
    return ErrorsByYear(*np.max(list(by_variable.values()), axis=0))


def _tamed(paths: PolicyPaths) -> PolicyPaths:
    """Cuts down freak paths. One of them in a stage that is kept would make all later ones seem astray."""
    values = {}
    for name, levels in paths.values.items():
        median = np.median(levels, axis=1, keepdims=True)
        values[name] = median + without_freaks(levels - median)
    return paths._replace(values=values)


def _error_left(change: ErrorsByYear, earlier: Stage) -> ErrorsByYear:
    """Sums the changes that further narrowing would make, if each were a fixed share of the one before.

    In the end the changes hold more of the fit's error than of the rounding's, which is taken to go on falling.
    It need not fall so while the rounding is still too wide for the fit's error to be measured.
    """
    share = TUNING.left_by_halving
    summed = ErrorsByYear(*np.array(change) * share / (1 - share))
    if not earlier.fit_error:
        return summed
    shrunk = ErrorsByYear(*np.array(earlier.rounding_error) * share)
    return min(summed, shrunk, key=lambda errors: errors.means.max())
