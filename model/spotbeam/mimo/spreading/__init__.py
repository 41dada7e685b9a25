"""Broadcast with spatial spreading (EP 1 933 513), and the `spreader` core."""

from spotbeam.mimo.spreading.broadcast import Broadcast, Tier
from spotbeam.mimo.spreading.schedule import Spreading
from spotbeam.mimo.spreading.spreader import (
    SpreaderModel,
    SpreaderParams,
    SpreaderSettings,
    spreader_reference,
)
from spotbeam.mimo.spreading.steering import steering_matrices, steering_vectors

__all__ = [
    "Broadcast",
    "SpreaderModel",
    "SpreaderParams",
    "SpreaderSettings",
    "Spreading",
    "Tier",
    "spreader_reference",
    "steering_matrices",
    "steering_vectors",
]
