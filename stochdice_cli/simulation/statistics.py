"""Means and quantiles: over drawn paths, with a sampling error, or exactly over worlds of known probability."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.results import QUANTILES, SAMPLING_ERROR


def statistics_of(values: Array, probabilities: Array | None = None) -> dict[str, Array]:
    """Over the last axis of (year, path or world)."""
    first, count = values[:, :1].astype(float), values.shape[1]
    if count == 1:
        return dict.fromkeys(["mean", *QUANTILES], first[:, 0]) | {SAMPLING_ERROR: np.zeros(len(values))}
    # Measured from the first, so that the mean of equal values is exactly that value.
    mean = first[:, 0] + np.average(values - first, axis=1, weights=probabilities)
    levels = np.array(list(QUANTILES.values()))
    if probabilities is None:
        error = np.sqrt(np.square(values - mean[:, None]).mean(axis=1) / (count - 1))
        # Sorting is several times as quick as NumPy's own selection of quantiles.
        below, share = np.divmod(levels * (count - 1), 1)
        low, high = np.sort(values, axis=1).T[np.array([below, below + 1], int)]
        quantiles = low + share[:, None] * (high - low)
    else:
        # A level that falls exactly between two worlds takes the lower, whatever the rounding of their sum.
        quantiles = np.quantile(
            values.astype(float), levels - 1e-12, axis=1, weights=probabilities, method="inverted_cdf"
        )
        error = np.zeros(len(values))
    return {"mean": mean, **dict(zip(QUANTILES, quantiles, strict=True)), SAMPLING_ERROR: error}
