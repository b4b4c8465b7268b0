"""SciPy's optimisers over a calibration's trials. They see each key's range as running from 0 to 1."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from stochdice_cli.arrays import Array
from stochdice_cli.batch.calibrating.trials import Point, Trial, Trials
from stochdice_cli.errors import SolveError

MET = 1e-3  # a target is met within this share of it, or else within the run's own error
_AIM = 0.1  # the search stops within this share of that tolerance
_MOST_STEPS = 25
_OTHER_STARTS = 0.5, 0.25, 0.75, 0.05, 0.95  # as shares of every range
_NEARBY = 0.25  # of the ranges. A second search from so near would end where the first did
_LEAST_GAIN = 0.01  # in the sum of squares, for which a further step is worth its solves
_MOST_TRIALS_FOR_A_KEY = 60
_FIRST_RADIUS = 0.2  # of the region in which a minimum is first sought
# Under risk, results carry the solver's noise, so differences and steps must be larger.
_RELATIVE_STEP = {"risky": 0.02, "risk-free": 0.001}
_LAST_RADIUS = {"risky": 5e-4, "risk-free": 1e-4}


class Found(NamedTuple):
    trial: Trial
    position: Array  # in the keys' ranges
    slopes: Array  # of the results over each key's whole range, as (result, key)
    key_errors: Array  # how well the keys are known, as shares of their ranges
    has_settled: bool  # or else the search ran out of steps


class _AimIsReached(Exception):
    """Ends a search early. SciPy's least squares stops only on relative gains."""


class Search:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._goal = trials.goal
        self._low = np.array([bounds.low for bounds in self._goal.bounds.values()])
        self._width = np.array([bounds.high for bounds in self._goal.bounds.values()]) - self._low
        self._kind = "risky" if self._goal.middle_scenario.risks else "risk-free"
        self._targets = np.array(list(self._goal.targets.values()))
        self._slopes: Array | None = None

    def run(self) -> Found:
        return self._meet_targets() if self._goal.targets else self._minimise()

    def tolerances(self, trial: Trial) -> Array:
        return np.asarray(np.maximum(MET * self.sizes(), trial.errors))

    def sizes(self) -> Array:
        """Gives what each miss is measured against: its target, or for a target of zero the first result."""
        first = self._solved()[0].results
        return np.where(self._targets, np.abs(self._targets), np.where(first, np.abs(first), 1.0))

    def is_met(self, trial: Trial) -> Array:
        return np.asarray(np.abs(trial.results - self._targets) <= self.tolerances(trial))

    def _at(self, *positions: Array) -> list[Trial]:
        return self._trials.at([self._low + self._width * position for position in positions])

    def _position(self, point: Point) -> Array:
        return np.asarray((point - self._low) / self._width)

    def _solves(self, position: Array) -> bool:
        return not self._at(position)[0].outcome.reason

    def _start(self) -> Array:
        """Gives the scenario's own values or, if those fail, the first of some others that can be solved."""
        own = self._position(tuple(self._goal.own_values()))
        for position in (own, *(np.full_like(own, share) for share in _OTHER_STARTS)):
            if self._solves(position):
                return position
        reason = self._at(own)[0].outcome.reason
        raise SolveError(f"No trial could be solved. Narrow the ranges under `vary`. The first: {reason}")

    def _solved(self) -> list[Trial]:
        return [trial for trial in self._trials.made.values() if not trial.outcome.reason]

    def _meet_targets(self) -> Found:
        start = self._start()
        has_settled = self._least_squares(start)
        middle = np.full_like(start, 0.5)
        is_missed = not self.is_met(self._nearest()).all()
        if is_missed and np.abs(start - middle).max() > _NEARBY and self._solves(middle):
            has_settled = self._least_squares(middle)
        best = self._nearest()
        position = self._position(best.point)
        is_met = self.is_met(best)
        slopes = self._slopes if is_met.all() and self._slopes is not None else self._slopes_at(position)
        uncertain = np.hypot(best.errors, is_met * (best.results - self._targets)) / self.sizes()
        key_errors = np.linalg.norm(np.linalg.pinv(slopes / self.sizes()[:, None]) * uncertain, axis=1)
        return Found(best, position, slopes, key_errors, has_settled)

    def _misses(self, trial: Trial) -> Array:
        return np.asarray((trial.results - self._targets) / self.sizes())

    def _nearest(self) -> Trial:
        return min(self._solved(), key=lambda trial: (not self.is_met(trial).all(), np.sum(self._misses(trial) ** 2)))

    def _least_squares(self, start: Array) -> bool:
        # Positions run from 1 to 2 here, since the first trust region is as large as the start.
        def misses(shifted: Array) -> Array:
            (trial,) = self._at(shifted - 1)
            if (np.abs(trial.results - self._targets) <= _AIM * self.tolerances(trial)).all():
                raise _AimIsReached
            return self._misses(trial)

        def slopes(shifted: Array) -> Array:
            return self._slopes_at(shifted - 1) / self.sizes()[:, None]

        stops = {"ftol": _LEAST_GAIN, "xtol": _LAST_RADIUS[self._kind] / 100, "max_nfev": _MOST_STEPS}
        try:
            return bool(least_squares(misses, start + 1, slopes, (1, 2), "dogbox", **stops).success)
        except _AimIsReached:
            return True

    def _slopes_at(self, position: Array) -> Array:
        """Takes one difference for each key, all at once, and on the other side where a trial fails."""
        size = np.abs(position + self._low / self._width)
        steps = _RELATIVE_STEP[self._kind] * np.clip(size, 0.05, 1) * np.where(position < 0.9, 1, -1)
        moves = np.diag(steps)
        centre, *moved = self._at(position, *(position + moves))
        slopes = np.zeros((len(centre.results), len(position)))
        for key, trial in enumerate(moved):
            other = self._at(position - moves[key])[0] if trial.outcome.reason else trial
            if step := (other.point[key] - centre.point[key]) / self._width[key]:
                slopes[:, key] = np.nan_to_num((other.results - centre.results) / step)
        self._slopes = slopes
        return slopes

    def _minimise(self) -> Found:
        start = np.clip(self._start(), _FIRST_RADIUS, 1 - _FIRST_RADIUS)
        moves = _FIRST_RADIUS * np.eye(len(start))
        # COBYQA starts with these points, one by one. Here they are solved at once.
        centre, *around = self._at(start, *(start + moves), *(start - moves))
        options = {
            "initial_tr_radius": _FIRST_RADIUS,
            "final_tr_radius": _LAST_RADIUS[self._kind],
            "maxfev": _MOST_TRIALS_FOR_A_KEY * len(start),
        }
        ended = minimize(self._result, start, method="COBYQA", bounds=[(0, 1)] * len(start), options=options)
        best = min(self._solved(), key=lambda trial: trial.results[0])
        changes = np.abs([trial.results[0] - centre.results[0] for trial in around]).reshape(2, -1).max(axis=0)
        key_errors = np.full(len(start), 2 * _LAST_RADIUS[self._kind])
        return Found(best, self._position(best.point), changes[None] / _FIRST_RADIUS, key_errors, bool(ended.success))

    def _result(self, position: Array) -> float:
        (trial,) = self._at(position)
        # The optimiser fits a parabola through its trials, so a failure counts as the worst result and not as infinite.
        return float(max(one.results[0] for one in self._solved()) if trial.outcome.reason else trial.results[0])
