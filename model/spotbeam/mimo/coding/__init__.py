"""The MIMO systems' coded modulation: a punctured convolutional code, QAM, and a CRC."""

from spotbeam.mimo.coding.chain import Chain, Packet
from spotbeam.mimo.coding.qam import MODULATIONS

__all__ = ["MODULATIONS", "Chain", "Packet"]
