"""How many draws of a chain are worth one independent draw."""

import numpy as np

from crosshold.models.arrays import Array


def correlation_time(draws: Array) -> Array:
    """For each figure of `draws`, which has shape (chains, length, figures); at least 1.

    Autocorrelations are summed in pairs while those stay positive and fall (Geyer). Differences
    between chains count as correlation that never fades.
    """
    chains, length, figures = draws.shape
    if length < 4:
        return np.ones(figures)
    draws = draws - draws[0, 0]
    size = np.abs(draws).max(axis=(0, 1))
    draws /= np.where(size > 0, size, 1)
    means = draws.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(draws - means, 2 * length, axis=1)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0), axis=0)[: length // 2 * 2] / length
    if chains > 1:
        covariance += means[:, 0].var(axis=0, ddof=1)
    correlation = covariance / np.where(covariance[0] > 0, covariance[0], 1)
    pairs = np.minimum.accumulate(np.maximum(correlation[::2] + correlation[1::2], 0))
    return np.asarray(np.maximum(2 * pairs.sum(axis=0) - 1, 1))
