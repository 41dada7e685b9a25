"""Parting streams at one receiver (EP 1 933 513, equations 5 to 15).

A channel here is the effective one, time x antennas x streams, for streams of unit power. The
patents multiply the MMSE's SNR by the stream's power afterwards, which holds only for a power of 1:
scale the channel's columns instead.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.errors import InputError, require_choice
from spotbeam.fixed.format import require_finite

DETECTORS = ("ccmi", "mmse")
Decode = Callable[[int, NDArray[np.complex128], NDArray[np.float64]], NDArray | None]
"""From a stream's number, its detected symbols and their SNRs, to what was sent; None if lost."""


def stream_snrs(
    channel: ArrayLike, detector: str = "mmse", successive: bool = False
) -> NDArray[np.float64]:
    """Time x streams, as ratios. With `successive`, each stream is rid of those before it.

    A stream that CCMI cannot part from the others has an SNR of about zero.
    """
    h = _checked(channel)
    if successive:
        stages = [stream_snrs(h[..., first:], detector)[..., 0] for first in range(h.shape[-1])]
        return np.stack(stages, axis=-1)
    return _inverse(h, detector)[1]


def detect(
    received: ArrayLike, channel: ArrayLike, detector: str = "mmse"
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Antennas x time, to unbiased symbols and their SNRs, both streams x time."""
    y, h = np.asarray(received), _checked(channel)
    if y.ndim != 2 or h.shape[:-1] not in ((len(y),), y.T.shape):
        raise InputError(f"samples of shape {y.shape} do not fit a channel of shape {h.shape}")
    inverse, snrs = _inverse(h, detector)
    filters = inverse @ h.conj().mT
    gains = np.maximum(np.sum(filters * h.mT, axis=-1).real, 1e-100)
    symbols = np.matvec(filters, y.T) / gains
    return symbols.T, np.broadcast_to(snrs, symbols.shape).T


def cancel_successively(
    received: ArrayLike,
    channel: ArrayLike,
    decode: Decode,
    detector: str = "mmse",
    order: Sequence[int] | None = None,
) -> None:
    """Hand each stream to `decode` in turn, and subtract what that says was sent.

    A stream that is lost is not subtracted, and goes on disturbing the rest.
    """
    y, h = np.asarray(received), _checked(channel)
    left = list(range(h.shape[-1]))
    if order is not None and sorted(order) != left:
        raise InputError(f"the order must name each of the {len(left)} streams once")
    for stream in list(left if order is None else order):
        symbols, snrs = detect(y, h[..., left], detector)
        sent = decode(stream, symbols[left.index(stream)], snrs[left.index(stream)])
        if sent is not None:
            y = y - (h[..., stream] * sent[:, None]).T
            left.remove(stream)


def _inverse(h: NDArray, detector: str) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """`(H^H H + loading I)^-1`, and the SNRs. CCMI's loading only keeps it from being singular."""
    require_choice("the detector", detector, DETECTORS)
    gram = h.conj().mT @ h
    floor = 1e-13 * np.linalg.trace(gram).real[..., None] + 1e-100
    loading = np.maximum(floor, float(detector == "mmse"))
    inverse = np.linalg.inv(gram + loading[..., None] * np.eye(h.shape[-1]))
    return inverse, np.maximum(1 / np.linalg.diagonal(inverse).real - loading, 0)


def _checked(channel: ArrayLike) -> NDArray[np.complex128]:
    h = np.asarray(channel, np.complex128)
    if h.ndim < 2 or not h.size:
        raise InputError(f"the channel has shape {h.shape}, but must end in antennas x streams")
    require_finite(h, "the channel")
    return h
