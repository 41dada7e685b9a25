"""Where a decoder starts to work."""

from collections.abc import Callable

import numpy as np

_STEP_DB = 0.05
_REACH_DB = 12.0


def waterfall_db(share_lost: Callable[[float], float], start_db: float) -> float:
    """The SNR at which half the frames are lost, by bisection; NaN if none within reach does."""
    low, high = start_db - 0.4, start_db + 0.4
    while (at_low := share_lost(low)) < 0.5:
        low, high = low - 0.8, low
    while (at_high := share_lost(high)) >= 0.5:
        low, at_low, high = high, at_high, high + 0.8
        if high > start_db + _REACH_DB:
            return np.nan
    while high - low > 1.5 * _STEP_DB:
        if (share := share_lost(middle := (low + high) / 2)) >= 0.5:
            low, at_low = middle, share
        else:
            high, at_high = middle, share
    return low + (high - low) * (at_low - 0.5) / (at_low - at_high)
