"""The inner LDPC code (clause 5.3.2), and a layered belief-propagation decoder.

Taken q apart, the checks fall into q layers of 360, and the parity bits into q groups. Each edge
between a layer and a group of bits is then a cyclic shift, so 360 checks go at once, as vectors.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

LANES = 360
_PADDED = 384  # a whole number of vector instructions, on any processor
MAX_ITERATIONS = 50
_NEAR_CHECKS = 200  # a guess that fails more is beyond the outer code
_SURE = np.float32(50)  # the largest log-likelihood ratio that a check or the channel may give


class Ldpc:
    """A code of `length` bits, from the standard's rows of parity addresses."""

    def __init__(self, length: int, rows: Sequence[Sequence[int]]) -> None:
        self.length, self.message_length = length, LANES * len(rows)
        self._layers = q = length // LANES - len(rows)
        edges = [(x % q, group, x // q) for group, row in enumerate(rows) for x in row]
        self._message_edges = edges.copy()
        # Check n also sums parity bits n and n - 1. The first check has no bit before it, and the
        # decoder knows the edge that wraps round to it as the first of all.
        edges[:0] = [(layer, len(rows) + (layer - 1) % q, int(layer == 0)) for layer in range(q)]
        edges += [(layer, len(rows) + layer, 0) for layer in range(q)]
        layers, self._groups, self._shifts = np.array(sorted(edges, key=lambda e: e[0])).T.copy()
        self._starts = np.searchsorted(layers, np.arange(q + 1))

    def encode(self, message: NDArray[np.uint8]) -> NDArray[np.uint8]:
        twice = np.tile(message.reshape(-1, LANES), 2)
        sums = np.zeros((self._layers, LANES), np.uint8)
        for layer, group, shift in self._message_edges:
            sums[layer] ^= twice[group, LANES - shift : 2 * LANES - shift]
        return np.concatenate([message, np.bitwise_xor.accumulate(sums.T.ravel())])

    def decode(self, ratios: NDArray, iterations: int = MAX_ITERATIONS) -> NDArray[np.uint8]:
        """The message bits, from log-likelihood ratios that are positive for a 0.

        It stops once every check holds. If they never do, it gives the guess that failed fewest:
        a few wrong bits can spread again, and the outer code may yet correct them.
        """
        message, parity = np.split(np.clip(ratios, -_SURE, _SURE), [self.message_length])
        groups = [message.reshape(-1, LANES), parity.reshape(LANES, self._layers).T]
        beliefs = np.ascontiguousarray(np.concatenate(groups), np.float32)
        best = _propagate(beliefs, self._starts, self._groups, self._shifts, iterations)
        return (best.ravel()[: self.message_length] < 0).view(np.uint8)


@njit(cache=True, fastmath=True)
def _propagate(
    beliefs: NDArray, starts: NDArray, groups: NDArray, shifts: NDArray, iterations: int
) -> NDArray:
    """`beliefs` is groups x lanes, and is changed in place. Edges lie in the order of layers."""
    degree = np.diff(starts).max()
    messages = np.zeros((groups.size, _PADDED), np.float32)
    incoming, before = (
        np.empty((degree, _PADDED), np.float32),
        np.empty((degree, _PADDED), np.float32),
    )
    running, signs = np.zeros(_PADDED, np.float32), np.zeros(_PADDED, np.float32)
    turned = np.zeros(_PADDED, np.float32)
    # Inside a loop that counts down, LLVM's test for overlapping arrays picks the scalar code.
    backwards = np.arange(degree - 1, -1, -1)
    best, fewest = beliefs, _NEAR_CHECKS
    for _ in range(iterations):
        failed = _failed_checks(beliefs, starts, groups, shifts, fewest)
        if failed == 0:
            return beliefs
        if failed < fewest:
            best, fewest = beliefs.copy(), failed
        for layer in range(starts.size - 1):
            first, count = starts[layer], starts[layer + 1] - starts[layer]
            # Each edge is told about all the others: those before it, and those after.
            for lane in range(_PADDED):
                running[lane], signs[lane] = _SURE, 1
            for k in range(count):
                edge = first + k
                _gather(turned, beliefs, groups[edge], shifts[edge])
                if edge == 0:
                    turned[0] = 3 * _SURE
                for lane in range(_PADDED):
                    incoming[k, lane] = turned[lane] - messages[edge, lane]
                for lane in range(_PADDED):
                    own, before[k, lane] = incoming[k, lane], running[lane]
                    running[lane] = _combine(running[lane], abs(own))
                    signs[lane] = -signs[lane] if own < 0 else signs[lane]

            for lane in range(_PADDED):
                running[lane] = _SURE
            for k in backwards[degree - count :]:
                edge = first + k
                for lane in range(_PADDED):
                    turned[lane] = _combine(before[k, lane], running[lane]) * signs[lane]
                for lane in range(_PADDED):
                    running[lane] = _combine(running[lane], abs(incoming[k, lane]))
                for lane in range(_PADDED):
                    answer = turned[lane]
                    answer = -answer if incoming[k, lane] < 0 else answer
                    # A layer can meet one group twice, so only the change is added.
                    turned[lane], messages[edge, lane] = answer - messages[edge, lane], answer
                if edge == 0:
                    turned[0] = 0
                _scatter(turned, beliefs, groups[edge], shifts[edge])
    if _failed_checks(beliefs, starts, groups, shifts, fewest) < fewest:
        return beliefs
    return best


@njit(inline="always", fastmath=True)
def _combine(a: np.float32, b: np.float32) -> np.float32:
    """The certainty of the XOR of two bits: `min(a, b) + f(a + b) - f(|a - b|)`.

    For `f(x) = log(1 + exp(-x))` this has `log(2) (1 - x / (8 log 2))^4`, which starts with the
    same value and slope and stays within 0.02 of it. Min-sum alone loses most at low code rates.
    """
    one, zero, slope = np.float32(1), np.float32(0), np.float32(1 / (8 * np.log(2)))
    far, near = max(one - slope * (a + b), zero), max(one - slope * abs(a - b), zero)
    far, near = far * far, near * near
    return min(a, b) + np.float32(np.log(2)) * (far * far - near * near)


@njit(inline="always", fastmath=True)
def _gather(checks: NDArray, beliefs: NDArray, group: int, shift: int) -> None:
    """Unsigned indices spare the test for negative ones, which would stop the loops vectorising."""
    for lane in range(LANES - shift):
        checks[np.uint64(lane + shift)] = beliefs[group, lane]
    for lane in range(shift):
        checks[lane] = beliefs[group, np.uint64(lane + LANES - shift)]


@njit(inline="always", fastmath=True)
def _scatter(checks: NDArray, beliefs: NDArray, group: int, shift: int) -> None:
    for lane in range(LANES - shift):
        beliefs[group, lane] += checks[np.uint64(lane + shift)]
    for lane in range(shift):
        beliefs[group, np.uint64(lane + LANES - shift)] += checks[lane]


@njit(fastmath=True)
def _failed_checks(
    beliefs: NDArray, starts: NDArray, groups: NDArray, shifts: NDArray, enough: int
) -> int:
    """Counting stops once there are `enough`."""
    turned, odd, failed = np.empty(LANES, np.float32), np.empty(LANES, np.uint8), 0
    for layer in range(starts.size - 1):
        odd[:] = 0
        for edge in range(starts[layer], starts[layer + 1]):
            _gather(turned, beliefs, groups[edge], shifts[edge])
            if edge == 0:
                turned[0] = 1
            for lane in range(LANES):
                odd[lane] ^= turned[lane] < 0
        failed += int(np.count_nonzero(odd))
        if failed >= enough:
            break
    return failed
