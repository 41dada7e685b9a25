"""The 28 DVB-S2 MODCODs and their constellations (ETSI EN 302 307-1 V1.4.1, 5.4 and table 13)."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from spotbeam.dvb.efficiency import thresholds
from spotbeam.errors import InputError

S = TypeVar("S", bound="Signalling")

# fmt: off
# For each label, in order: the angle in degrees, and the ring, innermost first.
_POINTS: dict[str, tuple[list[float], list[int]]] = {
    "QPSK": ([45, 315, 135, 225], [0] * 4),
    "8PSK": ([45, 0, 180, 225, 90, 315, 135, 270], [0] * 8),
    "16APSK": (
        [45, 315, 135, 225, 15, 345, 165, 195, 75, 285, 105, 255, 45, 315, 135, 225],
        [1] * 12 + [0] * 4,
    ),
    "32APSK": (
        [45, 75, 315, 285, 135, 105, 225, 255, 22.5, 67.5, 315, 270, 135, 90, 202.5, 247.5,
         15, 45, 345, 315, 165, 135, 195, 225, 0, 45, 337.5, 292.5, 157.5, 112.5, 180, 225],
        [1] * 8 + [2] * 8 + [1, 0] * 4 + [2] * 8,
    ),
}

# The outer rings' radii over the innermost.
_RING_RATIOS: dict[str, tuple[float, ...]] = {
    "16APSK-2/3": (3.15,), "16APSK-3/4": (2.85,), "16APSK-4/5": (2.75,),
    "16APSK-5/6": (2.70,), "16APSK-8/9": (2.60,), "16APSK-9/10": (2.57,),
    "32APSK-3/4": (2.84, 5.27), "32APSK-4/5": (2.72, 4.87), "32APSK-5/6": (2.64, 4.64),
    "32APSK-8/9": (2.54, 4.33), "32APSK-9/10": (2.53, 4.30),
}
# fmt: on


@dataclass(frozen=True)
class Signalling(ABC):
    """A constellation, and the Es/N0 at which its code works in AWGN with normal frames."""

    name: str
    threshold_db: float

    @property
    @abstractmethod
    def points(self) -> NDArray[np.complex128]:
        """With unit mean power."""

    @property
    def modulation(self) -> str:
        return self.name.partition("-")[0]

    def random_symbols(
        self, rng: np.random.Generator, shape: int | tuple[int, ...]
    ) -> NDArray[np.complex128]:
        return rng.choice(self.points, shape)


@dataclass(frozen=True)
class Modcod(Signalling):
    """A DVB-S2 MODCOD: it has a number, and its points are in the order of their labels."""

    number: int

    @property
    def code_rate(self) -> str:
        return self.name.partition("-")[2]

    @property
    def bits_per_symbol(self) -> float:
        """The standard's efficiency, for ordinary frames without pilots."""
        return thresholds()[self.number - 1].bits_per_symbol

    @property
    def ring_ratios(self) -> tuple[float, ...]:
        return _RING_RATIOS.get(self.name, ())

    @property
    def points(self) -> NDArray[np.complex128]:
        degrees, rings = _POINTS[self.modulation]
        points = np.array([1, *self.ring_ratios])[rings] * np.exp(1j * np.radians(degrees))
        return points / np.sqrt(np.mean(np.abs(points) ** 2))


MODCODS = tuple(
    Modcod(row.name, row.esn0_db, number)
    for number, row in enumerate(thresholds(), start=1)
    if row.standard == "DVB-S2"
)


def find(name: str, known: Sequence[S], kind: str) -> S:
    wanted = re.sub(r"[\s_-]+", "-", name.strip().upper())
    for candidate in known:
        if candidate.name == wanted:
            return candidate
    names = [m.name for m in known if wanted.startswith(m.modulation)] or [m.name for m in known]
    raise InputError(f"{name!r} is not {kind}; choose from {', '.join(names)}")


def modcod(name: str) -> Modcod:
    """Look up a name such as `16APSK-9/10` or `8PSK 3/4`."""
    return find(name, MODCODS, "a DVB-S2 MODCOD")
