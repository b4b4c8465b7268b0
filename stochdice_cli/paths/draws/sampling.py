"""The draws of a scenario's simulated paths, of the kind that `simulation.sampling` names."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.paths.draws.base import Draws, IndependentSample, Sample
from stochdice_cli.paths.draws.even import EvenSample
from stochdice_cli.scenario.schema import Scenario


def sample_of(scenario: Scenario, seed: int) -> Sample:
    is_even = scenario.simulation.is_even and scenario.has_chance
    return EvenSample(scenario, seed) if is_even else IndependentSample(scenario, seed)


def sampled_draws(scenario: Scenario, seed: int, paths: int) -> Draws:
    """Gives the draws of a seed's first paths."""
    return sample_of(scenario, seed).take(paths)


def drawn_worlds(scenario: Scenario, seed: int, paths: int) -> Array:
    """Gives each path's world in a hedge."""
    edges = np.cumsum([world.probability for world in scenario.uncertainty.worlds or ()])
    return np.array(np.searchsorted(edges[:-1], sample_of(scenario, seed).for_worlds(paths), side="right"))
