"""OFDM, and the fading channel that it is for.

Vector m of a signal lies on sub-band `m % subbands` of OFDM symbol `m // subbands`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spotbeam.channel import noise
from spotbeam.errors import InputError, require_range


@dataclass(frozen=True)
class Ofdm:
    """The transform is unitary, so powers are the same on both sides of it."""

    subbands: int = 48
    prefix: int = 12

    def __post_init__(self) -> None:
        require_range("the number of sub-bands", self.subbands, 1, 1 << 16)
        require_range("the cyclic prefix", self.prefix, 0, self.subbands)

    def modulate(self, vectors: NDArray) -> NDArray[np.complex128]:
        """Antennas x vectors, to antennas x samples."""
        symbols = np.fft.ifft(_blocks(vectors, self.subbands), norm="ortho")
        return np.pad(symbols, ((0, 0), (0, 0), (self.prefix, 0)), "wrap").reshape(len(vectors), -1)

    def demodulate(self, samples: NDArray) -> NDArray[np.complex128]:
        symbols = _blocks(samples, self.prefix + self.subbands)[..., self.prefix :]
        return np.fft.fft(symbols, norm="ortho").reshape(len(samples), -1)


@dataclass(frozen=True, eq=False)
class Multipath:
    """`taps` is delays x receive antennas x transmit antennas."""

    taps: NDArray[np.complex128]

    @classmethod
    def rayleigh(
        cls, rng: np.random.Generator, receive: int, transmit: int, snr_db: float, taps: int = 1
    ) -> Self:
        """Independent paths, whose powers fall by 13 dB over the taps.

        `snr_db` is the mean on each receive antenna, for a total transmit power of 1.
        """
        powers = np.exp(-3 * np.arange(taps) / taps)
        powers *= 10 ** (snr_db / 10) / powers.sum()
        return cls(noise(rng, (taps, receive, transmit)) * np.sqrt(powers)[:, None, None])

    def response(self, subbands: int) -> NDArray[np.complex128]:
        """Sub-bands x receive antennas x transmit antennas."""
        turns = np.outer(np.arange(subbands), np.arange(len(self.taps))) / subbands
        return np.tensordot(np.exp(-2j * np.pi * turns), self.taps, 1)

    def __call__(self, samples: NDArray, rng: np.random.Generator) -> NDArray[np.complex128]:
        """What is received, with noise of power 1."""
        received = noise(rng, (self.taps.shape[1], samples.shape[1]))
        for delay, gains in enumerate(self.taps[: samples.shape[1]]):
            received[:, delay:] += gains @ samples[:, : samples.shape[1] - delay]
        return received


def _blocks(signal: NDArray, length: int) -> NDArray:
    if signal.ndim != 2 or signal.shape[1] % length:
        raise InputError(f"a signal of shape {signal.shape} is not antennas x blocks of {length}")
    return signal.reshape(len(signal), -1, length)
