"""Utility, the carbon cycle and the quadrature, against their identities."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stochdice_cli import load_scenario
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import inverse_utility, utility
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.quadrature import product_rule, standard_rule
from stochdice_cli.paths.step import advance


@given(st.floats(-1, 1), st.one_of(st.floats(0, 10), st.floats(1 - 1e-12, 1 + 1e-12)))
def test_utility_and_its_inverse_agree(level, aversion):
    assert inverse_utility(utility(level, aversion), aversion) == pytest.approx(level, abs=1e-10)


@given(st.lists(st.floats(1, 5000), min_size=3, max_size=3), st.floats(0, 1))
def test_the_carbon_cycle_loses_no_carbon(stocks, mitigation):
    problem, state = Problem.free(load_scenario({})), [5, stocks[0], stocks[1], 0.1, stocks[2], 1, 200]
    outcome = advance(problem, 2, np.array(state)[:, None], np.zeros(1, int), Controls(mitigation, 0.2))
    emitted = 5 / 3.666 * outcome.variables["emissions"][0]
    assert outcome.following[[1, 2, 4]].sum() == pytest.approx(sum(stocks) + emitted)


def assert_normal_moments(rule, deviations, degree):
    assert (rule.weights > 0).all()
    for powers in (p for p in product(range(degree + 1), repeat=6) if sum(p) <= degree):
        right = math.prod([1, 0, 1, 0, 3, 0][n] * sd**n for n, sd in zip(powers, deviations, strict=True))
        assert rule.weights @ np.prod(rule.points**powers, axis=1) == pytest.approx(right, abs=1e-13)


DEVIATIONS = st.lists(st.sampled_from([0, 0.1, 0.7]), min_size=6, max_size=6)


@given(DEVIATIONS, st.sampled_from([None, None, 3]))
@example([0.1] * 6, None)
@example([0.1] * 5 + [0], None)
@settings(max_examples=20)
def test_the_standard_quadrature_gives_the_normal_moments_to_degree_five(deviations, points_per_axis):
    rule = standard_rule(deviations, points_per_axis)
    assert points_per_axis or len(rule.weights) <= 45
    assert_normal_moments(rule, deviations, 5)


@given(
    DEVIATIONS, st.lists(st.sampled_from([2, 2, 2, 3, 16]), min_size=6, max_size=6).filter(lambda n: n.count(16) < 3)
)
@example([0.1] * 6, [2] * 6)
@settings(max_examples=20)
def test_any_mix_of_points_gives_the_normal_moments_to_degree_three(deviations, counts):
    assert_normal_moments(product_rule(tuple(deviations), tuple(counts), (1,) * 6), deviations, 3)
