"""Evaluates a fitted polynomial in two steps: once over what the controls cannot move, then often over the rest."""

from typing import NamedTuple

from stochdice_cli.model.state import Array
from stochdice_cli.solver.chebyshev.basis import Terms
from stochdice_cli.solver.jit import helper


class Derivatives(NamedTuple):
    """A value with its derivatives in carbon (m), temperature (t) and capital (k), all scaled to the box."""

    value: float
    m: float
    t: float
    k: float
    mm: float
    mt: float
    mk: float
    tt: float
    tk: float
    kk: float


@helper
def fill_monomials(terms: Terms, point: tuple[float, float, float, float], monomials: Array) -> None:
    monomials[0] = 1.0
    for i in range(1, len(monomials)):
        monomials[i] = monomials[terms.parent[i]] * point[terms.factor[i]]


@helper
def collapse_polynomial(terms: Terms, coefficients: Array, monomials: Array, collapsed: Array) -> None:
    """Sum out the four uncontrolled coordinates, which leaves a polynomial in the other three."""
    start = 0
    for group in range(len(collapsed)):
        members, total = coefficients[start:], 0.0
        for i in range(terms.group_sizes[group]):
            total += members[i] * monomials[i]
        collapsed[group] = total
        start += terms.group_sizes[group]


@helper
def evaluate(degree: int, collapsed: Array, m: float, t: float, k: float) -> Derivatives:
    """Horner's rule nested three deep: `a` is a polynomial in k, `b` in t and k, and `c` in all three."""
    position = 0
    c = c_m = c_t = c_k = c_mm = c_mt = c_mk = c_tt = c_tk = c_kk = 0.0
    for b_degree in range(degree + 1):
        b = b_t = b_k = b_tt = b_tk = b_kk = 0.0
        for a_degree in range(b_degree + 1):
            a = a_k = a_kk = 0.0
            for _ in range(a_degree + 1):
                a, a_k, a_kk = a * k + collapsed[position], a_k * k + a, a_kk * k + 2 * a_k
                position += 1
            b_tt, b_tk, b_kk = b_tt * t + 2 * b_t, b_tk * t + b_k, b_kk * t + a_kk
            b, b_t, b_k = b * t + a, b_t * t + b, b_k * t + a_k
        c_mm, c_mt, c_mk = c_mm * m + 2 * c_m, c_mt * m + c_t, c_mk * m + c_k
        c_tt, c_tk, c_kk = c_tt * m + b_tt, c_tk * m + b_tk, c_kk * m + b_kk
        c, c_m, c_t, c_k = c * m + b, c_m * m + c, c_t * m + b_t, c_k * m + b_k
    return Derivatives(c, c_m, c_t, c_k, c_mm, c_mt, c_mk, c_tt, c_tk, c_kk)
