"""Marsaglia's 32-bit xorshift generator: a whole word a clock from a few XOR gates."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray


def xorshift(word: Any) -> Any:
    """The next word, for an integer or a signal. Zero stays zero."""
    word = (word ^ (word << 13)) & 0xFFFF_FFFF
    word = word ^ (word >> 17)
    return (word ^ (word << 5)) & 0xFFFF_FFFF


_compiled = njit(inline="always")(xorshift)


@njit(cache=True)
def xorshift_words(seed: int, count: int) -> NDArray[np.int64]:
    """`seed`, and the words after it."""
    words = np.empty(count, np.int64)
    for index in range(count):
        words[index], seed = seed, _compiled(seed)
    return words
