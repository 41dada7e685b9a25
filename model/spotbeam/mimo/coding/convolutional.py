"""One convolutional code (constraint length 7; 133 and 171 in octal), and its Viterbi decoder."""

from fractions import Fraction

import numpy as np
from numba import njit
from numpy.typing import NDArray

from spotbeam.errors import InputError, require_choice

TAIL_BITS = 6
_GENERATORS = (0o133, 0o171)
_STATES = 1 << TAIL_BITS

# How often each generator's bit is sent, over one period of the input. Below 1/2, bits repeat.
_PATTERNS = {
    "1/4": ("2", "2"),
    "1/3": ("21", "12"),
    "1/2": ("1", "1"),
    "7/12": ("1111110", "1101111"),
    "5/8": ("11101", "10111"),
    "2/3": ("11", "10"),
    "3/4": ("110", "101"),
    "5/6": ("11010", "10101"),
    "7/8": ("1111010", "1000101"),
}


def parse_code_rate(text: str) -> Fraction:
    top, slash, bottom = text.strip().partition("/")
    digits = slash and top.isdecimal() and bottom.isdecimal() and len(text) < 12
    if not digits or not 0 < int(top) <= int(bottom):
        raise InputError(f"{text[:20]!r} is not a code rate; write it like 3/4")
    return Fraction(int(top), int(bottom))


def sent_bits(code_rate: Fraction, inputs: int) -> NDArray[np.intp]:
    """Which of the mother code's bits go out, in order."""
    require_choice("the code's rate", str(code_rate), _PATTERNS)
    period = np.array([list(map(int, row)) for row in _PATTERNS[str(code_rate)]]).T.ravel()
    return np.repeat(np.arange(2 * inputs), np.resize(period, 2 * inputs))


def encode(bits: NDArray[np.uint8], code_rate: Fraction) -> NDArray[np.uint8]:
    """With the tail that brings the encoder back to zero."""
    taps = [[generator >> (TAIL_BITS - age) & 1 for age in range(7)] for generator in _GENERATORS]
    mother = np.column_stack([np.convolve(bits, row) & 1 for row in taps]).astype(np.uint8)
    return mother.ravel()[sent_bits(code_rate, len(mother))]


def decode(ratios: NDArray, code_rate: Fraction, count: int) -> NDArray[np.uint8]:
    """The likeliest `count` bits, from log-likelihood ratios that are positive for a 0."""
    steps = count + TAIL_BITS
    mother = np.bincount(sent_bits(code_rate, steps), ratios, 2 * steps).astype(np.float32)
    return _viterbi(mother.reshape(steps, 2), *_SIGNS)[:count]


def _signs(generator: int) -> NDArray[np.float32]:
    """On the branch from state n to state 2n. A state has its newest bit lowest."""
    newest_lowest = int(f"{generator:07b}"[::-1], 2)
    odd = np.bitwise_count(2 * np.arange(_STATES // 2) & newest_lowest) & 1
    return 1 - 2 * odd.astype(np.float32)


_SIGNS = tuple(map(_signs, _GENERATORS))


@njit(cache=True, fastmath=True)
def _viterbi(ratios: NDArray, first: NDArray, second: NDArray) -> NDArray[np.uint8]:
    """Both generators tap the newest and the oldest bit, so a butterfly has one branch metric."""
    half = _STATES // 2
    metrics = np.full(_STATES, -1e9, np.float32)
    metrics[0] = 0
    even, odd = np.empty(half, np.float32), np.empty(half, np.float32)
    from_upper = np.empty((len(ratios), 2, half), np.uint8)
    for step in range(len(ratios)):
        a, b, choices = ratios[step, 0], ratios[step, 1], from_upper[step]
        for state in range(half):
            branch = a * first[state] + b * second[state]
            lower, upper = metrics[state], metrics[state + half]
            even[state], odd[state] = (
                max(lower + branch, upper - branch),
                max(lower - branch, upper + branch),
            )
            choices[0, state] = upper - branch > lower + branch
            choices[1, state] = upper + branch > lower - branch
        level = even[0]  # taken out, so that single precision lasts
        for state in range(half):
            metrics[2 * state], metrics[2 * state + 1] = even[state] - level, odd[state] - level

    bits, state = np.empty(len(ratios), np.uint8), 0
    for step in range(len(ratios) - 1, -1, -1):
        bits[step] = state & 1
        state = (state >> 1) + half * from_upper[step, state & 1, state >> 1]
    return bits
