"""A `sample` section: seeded, evenly spread draws from bounded distributions."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Annotated, Any, NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.reading.checks.conflicts import DURATIONS
from stochdice_cli.reading.files.document import Entry
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.nested import mapping_in, section_from
from stochdice_cli.reading.keys import field_for
from stochdice_cli.reading.layers import flatten
from stochdice_cli.reading.samples.quasi_random import even_points, normal_quantiles
from stochdice_cli.scenario.numerics import SEED
from stochdice_cli.scenario.questions import SAMPLE_METHODS
from stochdice_cli.scenario.section import Section, about, kind_of
from stochdice_cli.scenario.values import Choice, Either, Kind, Number, Share, Whole

MAX_RUNS = 100_000
_ANY = Share(-1e9, 1e9, optional=True)
_PROBABILITY = Share(1e-6, 1 - 1e-6)
_NEEDS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "deviation"),
    "lognormal": ("log_mean", "log_deviation"),
    "quantiles": ("values",),
}


class _Quantiles(Kind):
    allowed = "two or more values by their probabilities, as in {5%: 2, 50%: 3, 95%: 5}"

    def convert(self, value: Any) -> dict[float, float]:
        if not isinstance(value, dict) or len(value) < 2:
            raise self.refuse("has too few quantiles.")
        shares = (str(share).replace("_%", "%") for share in value)  # the space in a key such as "5 %" comes as "_"
        pairs = sorted(zip(map(_PROBABILITY.read, shares), map(_ANY.convert, value.values()), strict=True))
        if (np.diff(pairs, axis=0) <= 0).any():
            raise self.refuse("must rise with the probability.")
        return dict(pairs)

    def json_schema(self) -> dict[str, Any]:
        return {"type": "object"}


class Sample(Section):
    method: Annotated[str, Choice(SAMPLE_METHODS)] = about("How draws are spread", default="sobol")
    draws: Annotated[int, Whole(1, MAX_RUNS)] = about("Number of draws")
    seed: Annotated[int, SEED] = about("Seed of the draws", default=0)


class Distribution(Section):
    distribution: Annotated[str, Choice(tuple(_NEEDS))] = about("Its family")
    low: Annotated[float | None, _ANY] = about("Lower bound", default=None)
    high: Annotated[float | None, _ANY] = about("Upper bound", default=None)
    mean: Annotated[float | None, _ANY] = about("Normal: mean before bounding", default=None)
    deviation: Annotated[float | None, Share(1e-30, 1e9, optional=True)] = about("Normal: its spread", default=None)
    log_mean: Annotated[float | None, Number(-100, 100, optional=True)] = about("Mean of the log", default=None)
    log_deviation: Annotated[float | None, Share(1e-9, 10, optional=True)] = about("Its spread", default=None)
    values: Annotated[Any, _Quantiles(optional=True)] = about("Quantiles: the values that it meets", default=None)

    @property
    def _bounds(self) -> tuple[float, float]:
        return -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high

    def problem(self) -> str | None:
        needed, given = _NEEDS[self.distribution], self.model_dump(exclude_none=True).keys()
        if given - {"distribution", "low", "high"} - set(needed) or set(needed) - given:
            bounds = "" if self.distribution == "uniform" else ", and optionally low and high"
            return f"a {self.distribution} distribution takes {' and '.join(needed)}{bounds}."
        lowest = max(self.low or 0, 0) if self.distribution == "lognormal" else self.low
        if lowest is not None and self.high is not None and lowest >= self.high:
            return f"high must be above {lowest:g}."
        if self.values and not all(self._bounds[0] < level < self._bounds[1] for level in self.values.values()):
            return "low and high must lie beyond all the values."
        return None

    def quantiles(self, shares: Array) -> Array:
        """Gives the values at these shares. Bounds cut the distribution off, so no draws pile up on them."""
        low, high = self._bounds
        if self.distribution == "uniform":
            return np.array(low + shares * (high - low))
        if self.distribution == "quantiles":
            return _through_quantiles(np.array([*self.values.items()]), shares, low, high)
        logs = self.distribution == "lognormal"
        mean, deviation = (getattr(self, name) for name in _NEEDS[self.distribution])
        if logs:
            low, high = np.log(low) if low > 0 else -np.inf, np.log(high)
        values = mean + deviation * normal_quantiles(shares, (low - mean) / deviation, (high - mean) / deviation)
        return np.array(np.exp(values) if logs else values)


def _through_quantiles(given: Array, shares: Array, low: float, high: float) -> Array:
    """Joins (share, value) quantiles by pieces of lognormal distributions, or of normal ones if a value is not above 0.

    The outermost pieces go on as the tails, which keep their probabilities where a bound cuts them off.
    """
    scores = normal_quantiles(given[:, 0], -np.inf, np.inf)
    levels = given[:, 1]
    ends = np.array([low, high])
    in_logs = levels[0] > 0
    if in_logs:
        levels = np.log(levels)
        with np.errstate(divide="ignore"):
            ends = np.log(ends.clip(min=0))
    reached = [NormalDist().cdf(score) for score in _on_broken_line(ends, levels, scores)]
    uncut_shares = np.interp(shares, [0, *given[:, 0], 1], [reached[0], *given[:, 0], reached[1]])
    drawn = _on_broken_line(normal_quantiles(uncut_shares, -np.inf, np.inf), scores, levels)
    return np.array(np.exp(drawn) if in_logs else drawn)


def _on_broken_line(x: Array, corners: Array, heights: Array) -> Array:
    piece = (np.searchsorted(corners, x) - 1).clip(0, len(corners) - 2)
    slopes = np.diff(heights) / np.diff(corners)
    return np.array(heights[piece] + slopes[piece] * (x - corners[piece]))


class Drawn(NamedTuple):
    values: Array
    place: Place


def _kind(key: str) -> Kind | None:
    """Gives the kind of value that a key takes.

    A part of a key, such as one year of a path, counts as the whole does.
    """
    return kind_of(field) if (field := field_for(key) or field_for(key.rpartition(".")[0])) else None


def method_of_sample(given: Entry) -> str:
    """Gives the method of a sample that has been read without mistakes."""
    sample = section_from(Sample, given, "sample", Mistakes(), ("keys",))
    assert sample is not None
    return sample.method


def read_sample(given: Entry, mistakes: Mistakes, period_years: int) -> dict[str, Drawn]:
    """The draws for each key."""
    sample = section_from(Sample, given, "sample", mistakes, ("keys",))
    before, entries = len(mistakes), flatten(mapping_in(given.value, "keys", mistakes), mistakes)
    if not entries and len(mistakes) == before:
        mistakes.add(given.place, "sample", "needs `keys`: a distribution for each key to draw.")
    distributions = {}
    for key, entry in entries.items():
        distribution = section_from(Distribution, entry, key, mistakes)
        if not isinstance(_kind(key), Number | Either):
            mistakes.add(entry.place, key, "is not a number, so it cannot be drawn. Put it in the grid.")
        elif distribution and (problem := distribution.problem()):
            mistakes.add(entry.place, key, problem)
        elif distribution:
            distributions[key] = distribution
    if not (sample and distributions):
        return {}
    drawn = {}
    for key, values in draw(sample, distributions).items():
        kind = _kind(key)
        number = kind.level if isinstance(kind, Either) else kind
        assert isinstance(number, Number)
        if isinstance(number, Whole):
            step = period_years if key in DURATIONS else 1
            values = step * np.round(values / step)
        if (outside := (values < number.low) | (values > number.high)).any():
            problem = f"{outside.sum():,} draws, such as {values[outside][0]:.4g}, are outside {number.allowed}."
            mistakes.add(entries[key].place, key, f"{problem} Bound the distribution with low and high.")
        else:
            drawn[key] = Drawn(values, entries[key].place)
    return drawn


def draw(sample: Sample, distributions: Mapping[str, Distribution]) -> dict[str, Array]:
    shares = even_points(sample.method, sample.draws, len(distributions), sample.seed).clip(1e-12, 1 - 1e-12)
    drawn = {key: one.quantiles(column) for (key, one), column in zip(distributions.items(), shares.T, strict=True)}
    # The last digits differ between processors, and all shards of a sweep must see the same rows.
    return {key: np.array([float(f"{value:.9g}") for value in values]) for key, values in drawn.items()}
