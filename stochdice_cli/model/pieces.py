"""Cuts each noise's range into pieces at the kinks and steps that it meets, so that every piece is smooth.

The traced equations show where those are: wherever the two sides of a `min`, `max` or `abs` meet, and where the
argument of a `tanh` or a logistic function is zero. Each such *break* belongs to the last noise that moves it, and is
found anew for every state and for every level of the noises before. With Φ the normal distribution function, a point
of the usual rule at ξ is then laid out in the piece from a to b as

    ε = Φ⁻¹(Φ(a) + (Φ(b) − Φ(a))·Φ(ξ)),    with its weight times Φ(b) − Φ(a)

So a rare tail gets as many points as the middle does, and a break that is out of reach leaves the usual rule.

Slopes pass through a kink, so its break counts as fixed. A steep step has no useful slope. Its break moves with the
state instead, and the weights with it, as the odds of tipping do.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from stochdice_cli.engine.calculus import ancestry, descendants, slopes, substituted
from stochdice_cli.engine.normal import REACH, normal_cdf, normal_quantile
from stochdice_cli.engine.symbols import Operation, Symbol, Traced, stop_gradient
from stochdice_cli.model.dependence import Reading, reading_of, structure_of, traced_period
from stochdice_cli.model.transition import Trace, TracedOutcome
from stochdice_cli.scenario.schema import Scenario

_MOST_BREAKS = 6  # for each noise
_NEWTON_STEPS, _LONGEST_STEP = 6, 1.5
_KINKS = Operation.MAXIMUM, Operation.KINK


class Pieces(NamedTuple):
    counts: tuple[int, ...]  # by noise
    inputs: list[Symbol]  # the columns of a `Quadrature`
    noise: dict[Traced, Traced]  # what takes the place of each one that is cut
    weight: Traced  # a factor on the point's own
    position: Traced = 0.0  # the sum of the breaks, in standard deviations


class _Break(NamedTuple):
    excess: Traced  # it is zero there
    is_step: bool


def cut_noise(trace: Trace, outcome: TracedOutcome, deviations: Sequence[float], reading: Reading) -> Pieces:
    """Cuts each noise's range at its breaks."""
    if not any(deviations):
        return Pieces((1,) * len(trace.noise), list(trace.noise), {}, 1.0)
    following = [level for level, is_read in zip(outcome.following, reading.states, strict=True) if is_read]
    results = [outcome.log_consumption, *reading.of_chances(outcome), *following]
    breaks = [*_breaks_in(following, trace.noise), *_next_periods_breaks(trace, outcome, results)]
    counts, inputs, placed, weight, position = list[int](), list[Symbol](), dict[Traced, Traced](), 1.0, 0.0
    for axis, noise in enumerate(trace.noise):
        own = (one for one in breaks if not _moves(one.excess, trace.noise[axis + 1 :]))
        smooth = dict.fromkeys(one._replace(excess=branch) for one in own for branch in _branches(one.excess, noise))
        roots = list(
            islice((root for one in smooth for root in _roots(one, noise, deviations[axis], placed)), _MOST_BREAKS)
        )
        below = _sorted([normal_cdf(root) for root in roots])
        masses = [high - low for low, high in pairwise([0.0, *below, 1.0])]
        counts, position = [*counts, len(masses)], sum(roots, position)
        if not below:
            inputs.append(noise)
            continue
        covered, inside = (trace.graph.inputs(len(masses)) for _ in range(2))
        placed[noise] = deviations[axis] * normal_quantile(sum(map(np.multiply, masses, covered)))
        inputs, weight = [*inputs, *covered, *inside], weight * sum(map(np.multiply, masses, inside))
    return Pieces(tuple(counts), inputs, placed, weight, position)


def is_cut(scenario: Scenario) -> bool:
    trace, period = traced_period(structure_of(scenario), scenario.noisy)
    return bool(cut_noise(trace, period.outcome(), scenario.deviations, reading_of(scenario)).noise)


def _breaks_in(
    results: list[Traced], causes: Sequence[Traced], kinks: Sequence[Operation] = _KINKS
) -> Iterator[_Break]:
    """Finds the kinks and steps behind some results. Only a division can jump, so any divisor is taken for a step."""
    moving = descendants(causes, results)
    symbols = [symbol for symbol in ancestry(results) if symbol in moving]
    divisors = [symbol.second for symbol in symbols if symbol.operation == Operation.DIVIDE]
    in_divisors = set(ancestry(divisors))
    for symbol in ancestry(results):
        is_moved = symbol.first in moving or symbol.second in moving
        if is_moved and symbol.operation in (*kinks, Operation.EXCEEDS):
            yield _Break(symbol.first - symbol.second, symbol in in_divisors)
        elif symbol in divisors and isinstance(symbol, Symbol) and symbol.operation == Operation.ADD:
            terms = (term for term in (symbol.first, symbol.second) if isinstance(term, Symbol) and term in moving)
            yield from (_Break(term.first, True) for term in terms if term.operation == Operation.EXP)


def _next_periods_breaks(trace: Trace, outcome: TracedOutcome, results: list[Traced]) -> Iterator[_Break]:
    """Finds the kinks of next period's value, which are those that its equations have in the state alone.

    The bounds of a rule are left out. They move with the trends, so this period's would put them in the wrong place.
    """
    caps = [getattr(trace.period, f"{control}_rule_cap") for control in trace.structure.derived_controls]
    one_period_on = dict[Traced, Traced](zip(trace.state, outcome.following, strict=True))
    for excess, _ in _breaks_in(results, trace.state, [Operation.KINK]):
        if not _moves(excess, [*trace.controls, *trace.noise, *caps]):
            yield _Break(substituted([excess], one_period_on)[0], False)


def _moves(result: Traced, causes: Sequence[Traced]) -> bool:
    return not set(causes).isdisjoint(ancestry([result]))


def _branches(excess: Traced, noise: Symbol) -> Iterator[Traced]:
    """What the excess is on each side of the kinks within it. Those that the noise does not move are left out."""
    moving = descendants([noise], [excess])
    kinks = [symbol for symbol in ancestry([excess]) if symbol in moving and symbol.operation in _KINKS]
    if not kinks:
        yield from [excess] * (excess in moving)
    for side in (kinks[-1].first, kinks[-1].second) if kinks else ():
        if side in moving or len(kinks) > 1:
            yield from _branches(substituted([excess], {kinks[-1]: side})[0], noise)


def _roots(found: _Break, noise: Symbol, deviation: float, placed: dict[Traced, Traced]) -> Iterator[Traced]:
    """Finds where a break lies in a noise, in standard deviations. A miss by Newton's method is only a needless cut."""
    (excess,) = substituted([found.excess], placed)
    (slope,), moving = slopes([excess], {noise: deviation}), descendants([noise], [excess])
    is_straight = slope not in descendants([noise], [slope])
    may_turn = not is_straight and any(symbol.first in moving and symbol.second in moving for symbol in moving)
    steps, longest = (1, REACH) if is_straight else (_NEWTON_STEPS, _LONGEST_STEP)
    for start in (-3.0, 3.0) if may_turn else (0.0,):
        root: Traced = noise.graph.record(Operation.STOP_GRADIENT, start)
        for _ in range(steps):
            root = stop_gradient(root)
            level, rate = substituted([excess, slope], {noise: deviation * root})
            root = root - np.minimum(np.maximum(level / (stop_gradient(rate) + 1e-30), -longest), longest)
        yield root if found.is_step else stop_gradient(root)


def _sorted(values: list[Traced]) -> list[Traced]:
    """Sorts traced values in such a way that the slopes of two equal ones still add up."""
    for end in range(1, len(values)):
        for i in range(end, 0, -1):
            larger = np.maximum(values[i - 1], values[i])
            values[i - 1], values[i] = values[i - 1] + values[i] - larger, larger
    return values
