"""The one factorisation that the fits use."""

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError


def inverse_cholesky(gram: Array, penalty: Array | float) -> Array:
    """Gives L⁻¹, where L·Lᵀ is the matrix with the penalty added to its diagonal. The matrix is overwritten."""
    gram.flat[:: len(gram) + 1] += penalty
    try:
        root = np.linalg.cholesky(gram, upper=True)
    except np.linalg.LinAlgError:
        raise SolveError("The fit's terms cannot be told apart at its nodes.") from None
    return np.linalg.inv(root).T  # an upper triangle needs no pivoting, so its inverse is exactly triangular too
