"""What each core's bench feeds it. The tests that all cores share are in `spotbeam_tb.suites`."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from spotbeam.core import Params


class Stimulus(Protocol):
    """A module of this package, named as its core.

    It may also set `MARK_RATE`, the share of items with each of the core's own marks, and clear
    `BENCH_DEFAULTS` if the default size is too slow for a bench.
    """

    SIZES: Sequence[dict[str, Any]]
    """Options, besides the defaults, that between them reach every branch of the RTL."""
    ITEMS: int
    """Items in one stretch of a test: enough to take the core through its states."""

    def signal(
        self, params: Any, coefficients: Any, rng: np.random.Generator, count: int
    ) -> NDArray:
        """Input that the core is made for."""

    def extreme_coefficients(self, params: Any, rng: np.random.Generator) -> Any:
        """Coefficients at the ends of their ranges."""


def stimulus_for(params: Params[Any]) -> Stimulus:
    return cast(Stimulus, import_module(f"{__name__}.{params.core}"))


def corners(
    low: float, high: float, rng: np.random.Generator, shape: tuple[int, ...]
) -> NDArray[np.complex128]:
    """Complex values with each part at one end of its range."""
    return rng.choice([low, high], shape) + 1j * rng.choice([low, high], shape)


def worst_case_data(params: Params[Any], rng: np.random.Generator, count: int) -> NDArray:
    """Stretches of the most negative value, the most positive, random corners, any code, zero."""
    low, high = params.data_format.lowest, params.data_format.highest
    shape = (*params.input_fields[0].shape, -(-count // 5))
    stretches = [
        np.full(shape, low + 1j * low),
        np.full(shape, high + 1j * high),
        corners(low, high, rng, shape),
        rng.uniform(low, high, shape) + 1j * rng.uniform(low, high, shape),
        np.zeros(shape),
    ]
    data = np.concatenate(stretches, axis=-1)[..., :count]
    return params.input_fields[0].quantize(data)[0]
