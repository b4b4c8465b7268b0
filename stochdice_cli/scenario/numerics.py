"""The sections that say how to solve and to simulate."""

from typing import Annotated

from stochdice_cli.scenario.parameters import MAX_PERIODS
from stochdice_cli.scenario.section import Section, about
from stochdice_cli.scenario.values import YEAR, Choice, Flag, Number, Share, Span, Whole, argument

MAX_DEGREE = 8
DEFAULT_TOLERANCE = 1e-3
PATHS = Whole(1, 1_000_000)
SEED = Whole(0, 2**32 - 1)
_POINTS = Whole(2, 1000)


class Solver(Section):
    """How the model is solved."""

    method: Annotated[str, Choice(("chebyshev", "grid", "direct", "lsmc"))] = about(
        "Fits on simulated states, the paper's grid, one programme without risk, or least-squares Monte Carlo",
        default="chebyshev",
    )
    horizon: Annotated[int | None, Whole(2, MAX_PERIODS, optional=True)] = about(
        "Periods solved, with zero value after them; unset, all of the calibration's", "periods", default=None
    )
    degree: Annotated[int, Whole(2, MAX_DEGREE)] = about(
        "Chebyshev: how fine the fit is, at the least. lsmc: total degree of the value's polynomial", default=4
    )
    refine: Annotated[bool, Flag()] = about(
        "Chebyshev: refine until the estimated error is within the tolerance. Giving only a degree turns it off",
        default=True,
    )
    tolerance: Annotated[float | None, Share(1e-9, 0.5, optional=True)] = about(
        "Chebyshev: the relative error to aim for; unset, 0.1%", default=None
    )
    margin: Annotated[float, Number(0.1, 10)] = about(
        "Chebyshev: factor on how far the pilot paths are disturbed, which widens the solved region", default=1.0
    )
    noise_points: Annotated[int | None, Whole(2, 7, optional=True)] = about(
        "Points of quadrature for each noise. Unset, chebyshev measures how many, and lsmc takes a sparse rule",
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


class Sampling(Section):
    """What `dice simulate` does unless its flags say otherwise."""

    paths: Annotated[int, PATHS] = about("Number of simulated paths", default=1000)
    seed: Annotated[int, SEED] = about("Seed of the random draws", default=0)
    last_year: Annotated[int, YEAR] = about("Last year reported", "year", default=2215)

    def overridden(self, paths: object, seed: object) -> tuple[int, int]:
        """The number of paths and the seed, where flags or arguments may replace them."""
        count = self.paths if paths is None else argument("paths", PATHS, paths)
        return count, self.seed if seed is None else argument("seed", SEED, seed)
