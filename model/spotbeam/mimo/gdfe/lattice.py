"""What a square lattice gives of a stream's Gaussian rate, `log(1 + snr)`. Rates are in nats."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

SHAPING_LOSS_NATS = np.log(np.pi * np.e / 6)
"""At high SNR, for a complex symbol: 1.53 dB."""
_HALF_CELL = np.sqrt(1.5)  # on each rail, for unit power
_EXACT_ABOVE = 1e4  # where the grid grows too coarse, the limits are good to a hundredth of a bit
_GRID = (np.arange(2048) + 0.5) / 2048


def square_rate_nats(snr: ArrayLike) -> NDArray[np.float64]:
    """For a signal that is uniform over a square, in Gaussian noise: the shaping loss alone."""
    from scipy.special import entr

    snr = np.asarray(snr, np.float64)
    deviation = np.sqrt(0.5 / np.clip(snr, 1e-9, _EXACT_ABOVE))[..., None]
    reach = _HALF_CELL + 8 * deviation
    entropy = 2 * np.mean(reach * entr(_blurred(_GRID * reach, _HALF_CELL, deviation)), axis=-1)
    rate = 2 * entropy - np.log(2 * np.pi * np.e * deviation[..., 0] ** 2)
    gaussian = np.log1p(snr)  # near zero, the integral's own error could pass it
    return np.where(snr > _EXACT_ABOVE, gaussian - SHAPING_LOSS_NATS, np.clip(rate, 0, gaussian))


def modulo_rate_nats(error: ArrayLike) -> NDArray[np.float64]:
    """Behind the receiver's modulo: the shaping loss, and the loss from folding the error too.

    An MMSE filter with mean square `error` leaves that share of the stream's own uniform signal in
    the error. The rest is taken as Gaussian.
    """
    from scipy.special import entr

    error = np.asarray(error, np.float64)
    share = np.clip(error, 1 / _EXACT_ABOVE, 1 - 1e-9)[..., None]
    blur = share * _HALF_CELL, np.sqrt(share * (1 - share) / 2)
    density = sum(_blurred(_HALF_CELL * (_GRID + 2 * turn), *blur) for turn in range(-2, 3))
    rate = 2 * (np.log(2 * _HALF_CELL) - 2 * _HALF_CELL * entr(density).mean(axis=-1))
    gaussian = np.maximum(-np.log(error), 0)
    return np.where(
        error < 1 / _EXACT_ABOVE, gaussian - SHAPING_LOSS_NATS, np.clip(rate, 0, gaussian)
    )


def _blurred(x: NDArray, half_width: ArrayLike, deviation: NDArray) -> NDArray[np.float64]:
    """The density of a uniform value plus a Gaussian one."""
    from scipy.special import ndtr

    edge = np.asarray(half_width)
    return (ndtr((edge - abs(x)) / deviation) - ndtr((-edge - abs(x)) / deviation)) / (2 * edge)
