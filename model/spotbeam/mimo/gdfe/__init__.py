"""GDFE precoding for the MIMO broadcast channel (EP 1 905 171), and the `thp` core."""

from spotbeam.mimo.gdfe.design import Gdfe, design_gdfe
from spotbeam.mimo.gdfe.linear import LinearGdfe
from spotbeam.mimo.gdfe.thp import (
    ThpCoefficients,
    ThpModel,
    ThpParams,
    ThpReceiver,
    cell_points,
    modulo,
    thp_reference,
)
from spotbeam.mimo.gdfe.uplink import select_receivers

__all__ = [
    "Gdfe",
    "LinearGdfe",
    "ThpCoefficients",
    "ThpModel",
    "ThpParams",
    "ThpReceiver",
    "cell_points",
    "design_gdfe",
    "modulo",
    "select_receivers",
    "thp_reference",
]
