"""BPSK to 256-QAM, Gray-labelled on each rail, at unit mean power."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.errors import require_choice
from spotbeam.labels import labels_of, soft_bits

MODULATIONS = {"BPSK": 1, "QPSK": 2, "16QAM": 4, "64QAM": 6, "256QAM": 8}
"""Bits a symbol."""


def modulation_name(text: str) -> str:
    """Takes `16-QAM` and `16qam` too."""
    name = text.upper().replace("-", "")
    require_choice("the modulation", name, MODULATIONS)
    return name


def modulate(bits: NDArray[np.uint8], modulation: str) -> NDArray[np.complex128]:
    """The first half of a symbol's bits set its real part."""
    levels = _levels(modulation)
    rails = levels[labels_of(bits, levels.size.bit_length() - 1)]
    return rails.astype(np.complex128) if modulation == "BPSK" else rails.view(np.complex128)


def demodulate(symbols: ArrayLike, noise_power: ArrayLike, modulation: str) -> NDArray[np.float32]:
    """Each bit's log-likelihood ratio. The rails are independent, so each is demapped alone."""
    values = np.ascontiguousarray(symbols, np.complex128)
    powers = np.broadcast_to(noise_power, values.shape)
    if modulation == "BPSK":
        return soft_bits(values.real, powers, _levels(modulation))
    return soft_bits(values.view(np.float64), np.repeat(powers, 2), _levels(modulation))


@cache
def _levels(modulation: str) -> NDArray[np.float64]:
    """One rail's amplitude for each label."""
    rails = 1 if modulation == "BPSK" else 2
    order = np.arange(1 << MODULATIONS[modulation] // rails)
    levels = np.empty(order.size)
    levels[order ^ order >> 1] = order.size - 1 - 2 * order
    return levels / np.sqrt(rails * np.mean(levels**2))
