"""Evaluates a fitted polynomial in two steps: once over what the controls cannot move, then often over the rest."""

from typing import NamedTuple

from stochdice_cli.model.state import Array
from stochdice_cli.solver.chebyshev.basis import Terms
from stochdice_cli.solver.jit import helper
from stochdice_cli.solver.states import clip

# In units of the box's radius.
_TRUSTED = 1.5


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
    """Far outside its box the polynomial would grow false peaks, so there it keeps the curvature of its centre."""
    edge_m, edge_t, edge_k = clip(m, -_TRUSTED, _TRUSTED), clip(t, -_TRUSTED, _TRUSTED), clip(k, -_TRUSTED, _TRUSTED)
    v = _horner(degree, collapsed, edge_m, edge_t, edge_k)
    dm, dt, dk = m - edge_m, t - edge_t, k - edge_k
    if dm == dt == dk == 0:
        return v
    centre, in_m, in_t, in_k = _horner(degree, collapsed, 0.0, 0.0, 0.0), dm == 0, dt == 0, dk == 0
    bent_m, bent_t, bent_k = _hessian_times(centre, dm, dt, dk)
    turn_m, turn_t, turn_k = _hessian_times(v, dm, dt, dk)
    return Derivatives(
        v.value + (v.m + bent_m / 2) * dm + (v.t + bent_t / 2) * dt + (v.k + bent_k / 2) * dk,
        v.m + (turn_m if in_m else bent_m),
        v.t + (turn_t if in_t else bent_t),
        v.k + (turn_k if in_k else bent_k),
        v.mm if in_m else centre.mm,
        v.mt if in_m or in_t else centre.mt,
        v.mk if in_m or in_k else centre.mk,
        v.tt if in_t else centre.tt,
        v.tk if in_t or in_k else centre.tk,
        v.kk if in_k else centre.kk,
    )


@helper
def _hessian_times(v: Derivatives, m: float, t: float, k: float) -> tuple[float, float, float]:
    return v.mm * m + v.mt * t + v.mk * k, v.mt * m + v.tt * t + v.tk * k, v.mk * m + v.tk * t + v.kk * k


@helper
def _horner(degree: int, collapsed: Array, m: float, t: float, k: float) -> Derivatives:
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
