"""Learning a channel from orthogonal pilots, sent over it or over its reverse."""

import numpy as np
from numpy.typing import NDArray

from spotbeam.channel import noise
from spotbeam.errors import InputError, require_range


def pilot_block(antennas: int, length: int) -> NDArray[np.complex128]:
    """Antennas x length: orthogonal rows, with a total power of 1."""
    require_range("the number of pilots", length, antennas, 1 << 16)
    turns = np.outer(np.arange(antennas), np.arange(length)) / length
    return np.exp(-2j * np.pi * turns) / np.sqrt(antennas)


def estimate_channel(received: NDArray, pilots: NDArray) -> NDArray[np.complex128]:
    """Least squares, from receive antennas x length. Any axes before those are kept."""
    return received @ np.linalg.pinv(pilots)


def by_pilots(
    channels: NDArray, power: float, length: int, rng: np.random.Generator
) -> NDArray[np.complex128]:
    """What the receivers measure on the transmitter's pilots, sent with this total `power`."""
    if not 0 < power < np.inf:
        raise InputError(f"the pilots' power must be finite and above 0, not {power}")
    pilots = np.sqrt(power) * pilot_block(channels.shape[-1], length)
    return estimate_channel(channels @ pilots + noise(rng, (*channels.shape[:-1], length)), pilots)


def by_reciprocity(
    channels: NDArray, power: float, length: int, rng: np.random.Generator, mismatch: float = 0.0
) -> NDArray[np.complex128]:
    """What the transmitter measures on the receivers' pilots, which share `power` between them.

    The return channel is the transpose. `mismatch` is the rms error that calibration leaves
    between each transmit antenna's two directions.
    """
    reverse = channels.reshape(-1, channels.shape[-1]).T
    reverse = reverse * (1 + mismatch * noise(rng, (len(reverse), 1)))
    return by_pilots(reverse, power, length, rng).T.reshape(channels.shape)
