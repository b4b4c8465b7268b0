"""Tracing, derivatives and the compiled arithmetic, against NumPy, complex steps and SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

from stochdice_cli.engine.calculus import gradient, root
from stochdice_cli.engine.calculus import slopes as forward_slopes
from stochdice_cli.engine.interpreter import evaluate, scan
from stochdice_cli.engine.symbols import Graph
from stochdice_cli.engine.tape import record_tape

NOTHING = np.empty(0)
# Each keeps positive numbers positive, and of a moderate size.
OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: a * b / (1 + a),
    lambda a, b: 2 / (a + b),
    lambda a, b: np.exp(-a / b) + 0.1,
    lambda a, b: np.log(a + b + 1),
    lambda a, b: np.log1p(a) ** 1.5 + 2**-b,
    lambda a, b: 0.1 - np.expm1(-a * b),
    lambda a, b: np.sqrt((a - b) ** 2 + 1),
]
PROGRAMS = st.lists(st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 99), st.integers(0, 99)), max_size=12)


def run(function, *columns):
    inputs = Graph().inputs(len(columns))
    return evaluate(record_tape([[], inputs], function(*inputs)), NOTHING, np.array(columns))


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (np.exp, np.linspace(-700, 700, 1001)),
        (np.expm1, np.outer([-1, 1], np.geomspace(1e-300, 500, 500)).ravel()),
        (np.log, np.append(np.geomspace(1e-300, 1e300, 1001), 1 + np.linspace(-1e-3, 1e-3, 99))),
        (np.log1p, np.append(np.geomspace(1e-300, 1e30, 500), -np.geomspace(1e-300, 0.999, 500))),
    ],
)
def test_the_compiled_functions_are_numpys_to_rounding(function, points):
    np.testing.assert_allclose(run(lambda x: [function(x)], points)[0], function(points), rtol=1e-15)


def test_an_impossible_number_stays_one():
    found = run(lambda x: [np.log(x), np.maximum(np.log(x), 0.0), np.exp(np.log(x))], [-1.0, np.nan])
    assert np.isnan(found).all()


@given(PROGRAMS, st.floats(0.2, 3), st.floats(0.2, 3))
@settings(max_examples=60)
def test_any_equation_has_the_right_value_and_derivatives(program, x, y):
    def f(x, y):
        values = [x, y, x * y]
        for operation, first, second in program:
            values.append(operation(values[first % len(values)], values[second % len(values)]))
        return values[-1]

    def slopes(x, y):
        return np.array([f(x + 1e-30j, y + 0j).imag, f(x + 0j, y + 1e-30j).imag]) * 1e30

    def to_second_order(a, b):
        value = f(a, b)
        by_a, by_b = (forward_slopes([value], {along: 1.0})[0] for along in (a, b))
        second_order = *forward_slopes([by_a, by_b], {a: 1.0}), *forward_slopes([by_b], {b: 1.0})
        return [value, by_a, by_b, *second_order, *gradient(value, [a, b])]

    found = run(to_second_order, [x], [y])[:, 0]
    h = 1e-6
    by_x, by_y = (slopes(x + h, y) - slopes(x - h, y)) / (2 * h), (slopes(x, y + h) - slopes(x, y - h)) / (2 * h)
    np.testing.assert_allclose(found[[0, 1, 2, 6, 7]], [f(x, y), *slopes(x, y), *slopes(x, y)], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(found[3:6], [*by_x, by_y[1]], rtol=1e-5, atol=1e-7)


def test_a_root_has_its_slope_or_is_not_a_number():
    def lambert(z):
        w = root(lambda w: w * np.exp(w) - z, np.log1p(z), 6)
        return [w, *gradient(w, [z])]

    z = np.array([0.1, 1, 5, -0.5])
    (w, slope), right = run(lambert, z), lambertw(z[:3]).real
    np.testing.assert_allclose([w[:3], slope[:3]], [right, right / (z[:3] * (1 + right))], rtol=1e-9)
    assert np.isnan(w[3])


def test_a_scan_carries_its_outputs_either_way():
    rate, total, payment = Graph().inputs(3)
    tape, payments = record_tape([[rate], [total, payment]], [total * rate + payment]), np.array([[1.0], [2], [3]])
    assert scan(tape, np.array([10.0]), np.zeros(1), payments)[:, 0].tolist() == [1, 12, 123]
    assert scan(tape, np.array([10.0]), np.zeros(1), payments, backward=True)[:, 0].tolist() == [321, 32, 3]


def test_an_equation_that_branches_on_a_state_is_refused():
    with pytest.raises(TypeError, match="cannot branch"):
        run(lambda x: [x if np.greater(x, 0) else -x], [1.0])


@pytest.mark.parametrize("power", [-3, -1, 0, 1, 3, 4, 7.0])
def test_a_whole_power_of_a_negative_number_has_its_value_and_slope(power):
    x = np.array([-2.5, -0.3, 1.7])
    value, slope = run(lambda a: [a + a**power, *gradient(a + a**power, [a])], x)
    np.testing.assert_allclose([value, slope], [x + x**power, 1 + power * x ** (power - 1)], rtol=1e-14)
