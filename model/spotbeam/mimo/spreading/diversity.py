"""Alamouti's code, for space-time and space-frequency diversity (equations 18 to 22)."""

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError


def alamouti(symbols: NDArray) -> NDArray[np.complex128]:
    """Each pair `a, b` as the two vectors `[a, b]` and `[b*, -a*]`: 2 x time."""
    if symbols.ndim != 1 or symbols.size % 2:
        raise InputError(f"Alamouti's code takes pairs of symbols, not an array of {symbols.shape}")
    a, b = symbols[::2], symbols[1::2]
    return np.array([[a, b.conj()], [b, -a.conj()]]).mT.reshape(2, -1)


def combine(
    received: NDArray, channel: NDArray
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Antennas x time, to the symbols and their SNRs. `channel` is time x antennas x 2.

    With `r1 = h1 a + h2 b` and `r2* = h1* b - h2* a`, the estimate of b is `h2* r1 + h1 r2*`:
    equation 20 has a conjugate too many on that h1. Each vector is matched to its own channel, and
    what leaks between a and b where the two differ is counted as noise.
    """
    first, second = channel[::2], channel[1::2].conj()
    pairs = np.concatenate([first, second[..., ::-1] * [-1, 1]], axis=1)
    samples = np.concatenate([received[:, ::2], received[:, 1::2].conj()]).T
    gram = pairs.conj().mT @ pairs
    gains = np.maximum(np.linalg.diagonal(gram).real, 1e-100)
    snrs = gains / (1 + np.abs(gram[:, :1, 1]) ** 2 / gains)
    return (np.matvec(pairs.conj().mT, samples) / gains).ravel(), snrs.ravel()
