"""The inverse of a Cholesky factor. For small matrices, NumPy's calls take far longer than the arithmetic."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.engine.jit import kernel

_SMALL = 100


def inverse_cholesky(gram: Array, penalty: Array | float) -> Array:
    """L⁻¹, where L·Lᵀ is the matrix with the penalty added to its diagonal. The matrix is overwritten."""
    gram.flat[:: len(gram) + 1] += penalty
    if len(gram) > _SMALL:
        return np.tril(np.linalg.inv(np.linalg.cholesky(gram)))
    inverse = np.zeros(gram.shape)
    _eliminate(gram, inverse)
    return inverse


@kernel
def _eliminate(gram: Array, inverse: Array) -> None:
    """Applies to the identity the row operations that take the matrix to Lᵀ, which gives L⁻¹.

    A row whose pivot is lost to rounding is dropped.
    """
    for k in range(len(gram)):
        scale, pivot_row, known = 1 / np.sqrt(gram[k, k]) if gram[k, k] > 0 else 0.0, gram[k], inverse[k]
        known[k] = 1.0
        for j in range(k + 1):
            known[j] *= scale
        for i in range(k + 1, len(gram)):
            factor, row, later, rest = pivot_row[i] * scale, inverse[i], gram[i, i:], pivot_row[i:]
            for j in range(k + 1):
                row[j] -= factor * known[j]
            for j in range(len(rest)):
                later[j] -= factor * scale * rest[j]
