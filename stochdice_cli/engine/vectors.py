"""Teaches numba the blocks of `lanes.py`, as LLVM vectors.

Left to vectorise plain loops, the compiler takes several times as long and still calls exp and log once for each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, overload, register_model, type_callable

from stochdice_cli.engine.lanes import LANES, Lanes, any_above, get, if_above, put, take_next

_FLOATS, _INTEGERS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
# ln 2 in two parts, of which the first has so few digits that its multiples are exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a float to a whole number, which then stands in its last bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS


class _BlockType(types.Type):  # type: ignore[misc]
    pass


_BLOCK = _BlockType("Block")
register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


class _Vector:
    """Arithmetic on a block, as instructions for LLVM."""

    ir: Any

    def __init__(self, builder: Any, value: Any) -> None:
        if isinstance(value, _Vector):
            value = value.ir
        elif isinstance(value, int | float):
            value = ir.Constant(_FLOATS, float(value))
        elif value.type != _FLOATS:
            first = builder.insert_element(ir.Constant(_FLOATS, None), value, ir.Constant(ir.IntType(32), 0))
            value = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        self.builder, self.ir = builder, value

    def like(self, value: Any) -> "_Vector":
        return _Vector(self.builder, value)

    def _apply(self, instruction: str, other: Any) -> "_Vector":
        return self.like(getattr(self.builder, instruction)(self.ir, self.like(other).ir, flags=["contract"]))

    def __add__(self, other: Any) -> "_Vector":
        return self._apply("fadd", other)

    def __sub__(self, other: Any) -> "_Vector":
        return self._apply("fsub", other)

    def __mul__(self, other: Any) -> "_Vector":
        return self._apply("fmul", other)

    def __truediv__(self, other: Any) -> "_Vector":
        return self._apply("fdiv", other)

    def above(self, other: Any) -> Any:
        return self.builder.fcmp_ordered(">", self.ir, self.like(other).ir)

    def if_above(self, other: Any, then: Any, otherwise: Any) -> "_Vector":
        return self.like(self.builder.select(self.above(other), self.like(then).ir, self.like(otherwise).ir))

    def bits(self, instruction: str, operand: int) -> "_Vector":
        changed = getattr(self.builder, instruction)(self.builder.bitcast(self.ir, _INTEGERS), _INTEGERS(operand))
        return self.like(self.builder.bitcast(changed, _FLOATS))

    def series(self, coefficients: list[float]) -> "_Vector":
        total = self.like(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = total * self + coefficient
        return total


def _split_exponential(x: _Vector) -> tuple[_Vector, _Vector]:
    """Gives 2^n and exp(r) − 1, where x = n·ln 2 + r and r is small."""
    x = x.if_above(710, 710, x.like(-709).if_above(x, -709, x))  # beyond which 2^n is infinite or zero
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LOG_2_HIGH - n * _LOG_2_LOW
    power = rounded.bits("add", _EXPONENT_BIAS).bits("shl", _MANTISSA_BITS)
    return power, r + r * r * r.series([1 / math.factorial(k) for k in range(2, 14)])


def _exp(x: _Vector) -> _Vector:
    power, rest = _split_exponential(x)
    return power * (rest + 1)


def _expm1(x: _Vector) -> _Vector:
    power, rest = _split_exponential(x)
    return power * rest + (power - 1)


def _log(x: _Vector) -> _Vector:
    """Gives ln x, from x = m·2^n with m near 1 and ln m = 2·artanh((m − 1)/(m + 1)). NaN unless 0 < x < ∞."""
    exponent_field = (x * math.sqrt(2)).bits("lshr", _MANTISSA_BITS)
    n = exponent_field.bits("or_", int(np.float64(_ROUNDER).view(np.int64))) - (_ROUNDER + _EXPONENT_BIAS)
    inverse_power = exponent_field.bits("mul", -1).bits("add", 2 * _EXPONENT_BIAS).bits("shl", _MANTISSA_BITS)
    m = x * inverse_power
    s = (m - 1) / (m + 1)
    log_m = s * (s * s).series([2 / (2 * k + 1) for k in range(11)])
    return x.if_above(0, n * _LOG_2_HIGH + (n * _LOG_2_LOW + log_m), math.nan)


def _log1p(x: _Vector) -> _Vector:
    total = x + 1
    return _log(total) + (x - (total - 1)) / total


def _define(function: Any, arguments: int, emit: Callable[..., _Vector]) -> None:
    """Makes a function take blocks, or blocks and numbers."""

    def result(*kinds: Any) -> Any:
        return _BLOCK if _BLOCK in kinds and all(k == _BLOCK or isinstance(k, types.Number) for k in kinds) else None

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b), 4: lambda a, b, c, d: result(a, b, c, d)}
    type_callable(function)(lambda context: typers[arguments])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(*_vectors(context, builder, signature.args, values)).ir

    for kinds in np.ndindex((2,) * arguments):
        if any(kinds):
            lower_builtin(function, *(_BlockType if kind else types.Number for kind in kinds))(lower)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[_Vector]:
    pairs = zip(kinds, values, strict=True)
    return [_Vector(builder, v if k == _BLOCK else context.cast(builder, v, k, types.float64)) for k, v in pairs]


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(rows.data, [builder.mul(index, index.type(LANES))]), _FLOATS.as_pointer())


def _lower_get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0].ndim == 1:
        return builder.load(_element(context, builder, signature, values))
    return builder.load(_address(context, builder, signature, values), align=8)


def _lower_put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if signature.args[0].ndim == 1:
        builder.store(values[2], _element(context, builder, signature, values))
    else:
        (value,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(value.ir, _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _lower_any_above(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first, second = _vectors(context, builder, signature.args, values)
    return cgutils.is_not_null(builder, builder.bitcast(first.above(second), ir.IntType(LANES)))


def _lower_take_next(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counter = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.atomic_rmw("add", counter.data, ir.Constant(ir.IntType(64), 1), "monotonic")


@overload(if_above, strict=False)  # type: ignore[untyped-decorator]
def _if_above_on_floats(first: Lanes, second: Lanes, then: Lanes, otherwise: Lanes) -> Any:
    if _BLOCK not in (first, second, then, otherwise):
        return lambda first, second, then, otherwise: then if first > second else otherwise
    return None


for _operator in (operator.add, operator.sub, operator.mul, operator.truediv):
    _define(_operator, 2, _operator)
for _function, _emit in ((np.exp, _exp), (np.expm1, _expm1), (np.log, _log), (np.log1p, _log1p)):
    _define(_function, 1, _emit)
_define(if_above, 4, _Vector.if_above)
type_callable(get)(lambda context: lambda rows, i: _BLOCK if rows.ndim == 2 else types.float64)
type_callable(put)(lambda context: lambda rows, i, value: types.none)
type_callable(any_above)(lambda context: lambda first, second: types.boolean)
type_callable(take_next)(lambda context: lambda counter: types.int64)
lower_builtin(take_next, types.Array)(_lower_take_next)
lower_builtin(get, types.Array, types.Integer)(_lower_get)
lower_builtin(put, types.Array, types.Integer, types.Any)(_lower_put)
lower_builtin(any_above, types.Any, types.Any)(_lower_any_above)
