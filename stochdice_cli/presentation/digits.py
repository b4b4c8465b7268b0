"""Writes numbers with no more digits than their errors support: the last is the error's first."""

import math

# A relative error below this is only rounding.
_ROUNDING = 1e-9
_DIGITS = 4


def supported_decimals(error: float, most: int) -> int:
    """Gives the decimal place of an error's first digit, which is negative from the tens on."""
    if not 0 < error < math.inf:
        return most
    return min(-math.floor(math.log10(float(f"{error:.0e}"))), most)


def decimals_for(size: float) -> int:
    """Gives the decimals that show the usual digits of a number of this size."""
    return max(_DIGITS - 1 - math.floor(math.log10(size)), 0) if _ROUNDING < size < math.inf else _DIGITS - 1


def written(value: float, decimals: int, sign: str = "") -> str:
    if math.isnan(value):
        return ""
    return f"{round(float(value), decimals):{sign}z,.{max(decimals, 0)}f}"


def supported(value: float, sampling: float, stated: float, most: int) -> int:
    """Gives the decimals for a value with a `sampling` error and the solver's `stated`, relative one.

    An error that is not known, as NaN, takes no digits away.
    """
    known = [error for error in (sampling, stated * value) if math.isfinite(error)]
    return supported_decimals(math.hypot(*known), most)


def with_error(value: float, sampling: float, decimals: int, sign: str = "") -> str:
    """Writes a value, and its sampling error if that shows in those decimals."""
    shows = math.isfinite(sampling) and round(sampling, decimals) > 0
    return written(value, decimals, sign) + f" ± {written(sampling, decimals)}" * shows


def plus_or_minus(value: float, error: float, decimals: int) -> str:
    """Gives the words that follow a value with a sampling error, or none if it has none."""
    return f" ± {written(error, decimals)}" if error > _ROUNDING * abs(value) else ""
