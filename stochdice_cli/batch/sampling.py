"""A sweep's `sample` section: seeded, evenly spread draws from bounded distributions."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.scenario.schema import SEED
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import Choice, Number, Share, Whole

MAX_RUNS = 100_000
_ANY = Share(-1e9, 1e9, optional=True)
_NEEDS = {"uniform": ("low", "high"), "normal": ("mean", "deviation"), "lognormal": ("log_mean", "log_deviation")}


class Sample(Section):
    method: Annotated[str, Choice(("sobol", "latin_hypercube"))] = about("How draws are spread", default="sobol")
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

    def problem(self) -> str | None:
        needed, given = _NEEDS[self.distribution], self.model_dump(exclude_none=True).keys()
        if given - {"distribution", "low", "high"} - set(needed) or set(needed) - given:
            bounds = "" if self.distribution == "uniform" else ", and optionally low and high"
            return f"a {self.distribution} distribution takes {' and '.join(needed)}{bounds}."
        lowest = max(self.low or 0, 0) if self.distribution == "lognormal" else self.low
        if lowest is not None and self.high is not None and lowest >= self.high:
            return f"high must be above {lowest:g}."
        return None

    def quantiles(self, shares: Array) -> Array:
        """Bounds cut the distribution off; they do not pile draws up on themselves."""
        from scipy.stats import truncnorm

        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        if self.distribution == "uniform":
            return np.array(low + shares * (high - low))
        logs = self.distribution == "lognormal"
        mean, deviation = (getattr(self, name) for name in _NEEDS[self.distribution])
        if logs:
            low, high = np.log(low) if low > 0 else -np.inf, np.log(high)
        values = truncnorm.ppf(shares, (low - mean) / deviation, (high - mean) / deviation, mean, deviation)
        return np.array(np.exp(values) if logs else values)


def draw(sample: Sample, distributions: Mapping[str, Distribution]) -> dict[str, Array]:
    from scipy.stats import qmc

    engine: Any = qmc.Sobol if sample.method == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        # Sobol points are evenest at powers of two, but any number of them is sound.
        warnings.filterwarnings("ignore", "The balance properties")
        shares = engine(len(distributions), rng=sample.seed).random(sample.draws).clip(1e-12, 1 - 1e-12)
    drawn = {key: one.quantiles(column) for (key, one), column in zip(distributions.items(), shares.T, strict=True)}
    # The last digits differ between processors, and all shards of a sweep must see the same rows.
    return {key: np.array([float(f"{value:.9g}") for value in values]) for key, values in drawn.items()}
