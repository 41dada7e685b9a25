"""Between bits and a constellation's labels. A label's highest bit comes first."""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

_NEGLIGIBLE = 18.0  # a point this many nepers less likely than the best of its kind adds nothing


def labels_of(bits: NDArray[np.uint8], width: int) -> NDArray[np.uint8]:
    return (bits.reshape(-1, width) @ (1 << np.arange(width - 1, -1, -1))).astype(np.uint8)


def soft_bits(symbols: ArrayLike, noise_power: ArrayLike, points: NDArray) -> NDArray[np.float32]:
    """`log(P(bit = 0) / P(bit = 1))` for each bit of each symbol, in complex Gaussian noise."""
    values = np.ascontiguousarray(symbols, np.complex128)
    weights = np.broadcast_to(1 / np.maximum(noise_power, 1e-12), values.shape)
    return _soft_bits(values, weights.astype(np.float64), points.astype(np.complex128)).ravel()


@njit(cache=True, fastmath=True)
def _soft_bits(symbols: NDArray, weights: NDArray, points: NDArray) -> NDArray[np.float32]:
    """Sums the likelihoods. Where one side's sum is negligible, its nearest point stands for it."""
    width = int(np.log2(points.size) + 0.5)
    ratios = np.empty((symbols.size, width), np.float32)
    costs, likelihoods = np.empty(points.size), np.empty(points.size)
    for index, symbol in enumerate(symbols):
        least = 1e300
        for label, point in enumerate(points):
            error = symbol - point
            costs[label] = (error.real**2 + error.imag**2) * weights[index]
            least = min(least, costs[label])
        for label in range(points.size):
            costs[label] -= least
            likelihoods[label] = np.exp(-costs[label]) if costs[label] < _NEGLIGIBLE else 0.0
        for bit in range(width):
            zeros, ones, nearest_zero, nearest_one = 0.0, 0.0, 1e300, 1e300
            for label in range(points.size):
                if label >> (width - 1 - bit) & 1:
                    ones, nearest_one = ones + likelihoods[label], min(nearest_one, costs[label])
                else:
                    zeros, nearest_zero = (
                        zeros + likelihoods[label],
                        min(nearest_zero, costs[label]),
                    )
            exact = zeros > 0 and ones > 0
            ratios[index, bit] = np.log(zeros / ones) if exact else nearest_one - nearest_zero
    return ratios
