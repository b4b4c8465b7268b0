"""The sections that say how to solve and to simulate."""

from typing import Annotated, NamedTuple

from stochdice_cli.scenario.parameters import MAX_PERIODS
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import YEAR, Choice, Flag, Number, Share, Span, Whole, argument

MAX_RESOLUTION = 8
PATHS = Whole(1, 1_000_000)
SEED = Whole(0, 2**32 - 1)
_POINTS = Whole(2, 1000)


class Aims(NamedTuple):
    """The relative errors at which refining stops, and above which there is a warning."""

    paths: float = 2e-2  # what 99 in 100 stay within
    means: float = 1e-3
    bands: float = 5e-3


class Solver(Section):
    """How the model is solved."""

    method: Annotated[str, Choice(("fitted", "grid", "direct", "lsmc"), renamed=(("chebyshev", "fitted"),))] = about(
        "Fits on simulated states, the paper's grid, one programme without risk, or least-squares Monte Carlo",
        default="fitted",
    )
    horizon: Annotated[int | None, Whole(2, MAX_PERIODS, optional=True)] = about(
        "Periods solved, with zero value after them; unset, all of the calibration's", "periods", default=None
    )
    resolution: Annotated[int, Whole(2, MAX_RESOLUTION)] = about(
        "Fitted: how fine the fit is, at the least. lsmc: total degree of the value's polynomial", default=4
    )
    refine: Annotated[bool, Flag()] = about(
        "Fitted: refine until the estimated error is within the tolerance. Giving only a resolution turns it off",
        default=True,
    )
    tolerance: Annotated[float | None, Share(1e-9, 0.5, optional=True)] = about(
        "Fitted: the relative error to aim for; unset, 0.1% in means, 0.5% in bands and 2% on paths", default=None
    )
    margin: Annotated[float, Number(0.1, 10)] = about(
        "Fitted: factor on how far the pilot paths are disturbed, which widens the solved region", default=1.0
    )
    noise_points: Annotated[int | None, Whole(2, 7, optional=True)] = about(
        "Points of quadrature for each noise. Unset, fitted measures how many, and lsmc takes a sparse rule",
        default=None,
    )
    paths_per_term: Annotated[int, Whole(3, 1000)] = about("lsmc: paths for each term of the regression", default=10)
    seed: Annotated[int, SEED] = about("lsmc: seed of those paths", default=0)
    interpolation: Annotated[str, Choice(("linear", "cubic"))] = about("Grid: between its points", default="linear")
    capital_points: Annotated[int, _POINTS] = about("Grid: points on capital", default=9)
    productivity_points: Annotated[int, _POINTS] = about("Grid: points on productivity, if shocks move it", default=9)
    carbon_points: Annotated[int, _POINTS] = about("Grid: points on each carbon stock", default=5)
    temperature_points: Annotated[int, _POINTS] = about("Grid: points on each temperature", default=5)
    capital_range: Annotated[tuple[float, float], Span(Share(0.01, 10))] = about(
        "Grid: factors on each period's risk-free capital", default=(0.6, 1.4)
    )
    productivity_range: Annotated[tuple[float, float], Span(Share(0.01, 10))] = about(
        "Grid: factors on each period's trend of productivity", default=(0.6, 1.0)
    )
    carbon_range: Annotated[tuple[float, float], Span(Share(0.01, 10))] = about(
        "Grid: factors on the lowest and the highest risk-free stock", default=(0.6, 1.4)
    )
    temperature_range: Annotated[tuple[float, float], Span(Share(-2, 10))] = about(
        "Grid: factors on the highest risk-free temperature", default=(0.0, 1.4)
    )

    @property
    def aims(self) -> Aims:
        return Aims(self.tolerance, self.tolerance, self.tolerance) if self.tolerance else Aims()


class Sampling(Section):
    """What `dice simulate` does unless its flags say otherwise."""

    paths: Annotated[int, PATHS] = about("Number of simulated paths", default=1000)
    seed: Annotated[int, SEED] = about("Seed of the random draws", default=0)
    last_year: Annotated[int, YEAR] = about("Last year reported", "year", default=2215)
    sampling: Annotated[str, Choice(("sobol", "independent"))] = about(
        "Draws that are spread evenly, which lowers the sampling error, or independent ones", default="sobol"
    )

    @property
    def is_even(self) -> bool:
        return self.sampling == "sobol"

    def overridden(self, paths: object, seed: object) -> tuple[int, int]:
        """The number of paths and the seed, where flags or arguments may replace them."""
        count = self.paths if paths is None else argument("paths", PATHS, paths)
        return count, self.seed if seed is None else argument("seed", SEED, seed)
