"""No digit depends on the number of threads."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import coarse

from stochdice_cli import load_scenario, solve
from stochdice_cli.engine import workers

pytestmark = coarse
GROWTH = "noise={productivity: 0.04, growth: 0.01, growth_persistence: 0.5}"


def test_ridges_and_measured_quadrature_give_the_same_digits_on_any_number_of_threads():
    mix = (
        GROWTH,
        "noise.temperature_atmosphere=0.1",
        "parameters={periods: 45, closing_periods: 4}",
        "solver.resolution=5",
    )
    one, three = (solve(load_scenario("tipping", overrides=mix), jobs=jobs) for jobs in (1, 3))
    assert one.solved_periods[8]["ridge_count"] > 0
    assert one.solved_periods[8]["node_count"] >= 2 * workers._LEAST_IN_A_PART  # so the fits were shared too
    np.testing.assert_array_equal(one.solved_periods[1]["coefficients"], three.solved_periods[1]["coefficients"])
    assert one.attempts == three.attempts


@given(st.integers(1, 5000), st.integers(2, 5))
@settings(max_examples=20)
def test_a_sum_over_threads_has_each_term_once_and_the_same_digits(count, jobs):
    numbers = np.random.default_rng(count).normal(size=count)
    alone, shared = (
        workers.summed(lambda some: (numbers[some].sum(), np.arange(count)[some].sum()), count, n) for n in (1, jobs)
    )
    assert tuple(shared) == tuple(alone)
    assert shared[1] == count * (count - 1) // 2
