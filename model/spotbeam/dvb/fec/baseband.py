"""The baseband frame's header (clause 5.1.6), and its scrambler (clause 5.2.2)."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError, require_range

HEADER_BYTES = 10
_FIELDS = struct.Struct(">BBHHBH")
_ROLLOFF_CODES = {0.35: 0, 0.25: 1, 0.2: 2}
_CONTINUOUS_SINGLE_CCM = 0b0111_0000


@dataclass(frozen=True)
class BasebandHeader:
    """The standard's MATYPE-1, MATYPE-2, UPL, DFL, SYNC and SYNCD. Lengths are in bits."""

    stream_type: int
    stream_id: int = 0
    packet_length: int = 0
    data_length: int = 0
    sync: int = 0
    sync_distance: int = 0

    @classmethod
    def continuous(cls, data_bytes: int, rolloff: float, sync: int) -> Self:
        """One generic continuous stream. A roll-off that DVB-S2 lacks gets the reserved code."""
        stream_type = _CONTINUOUS_SINGLE_CCM | _ROLLOFF_CODES.get(rolloff, 3)
        return cls(stream_type, data_length=8 * data_bytes, sync=sync)

    def frame(self, data: bytes, size: int) -> bytes:
        """The header, `data`, and zeros up to `size` bytes."""
        require_range("a frame's data, in bytes,", len(data), 0, size - HEADER_BYTES)
        try:
            fields = _FIELDS.pack(*vars(self).values())
        except struct.error as error:
            raise InputError(f"{self} does not fit a baseband header: {error}") from error
        return (fields + bytes([crc8(fields)]) + data).ljust(size, b"\0")

    @classmethod
    def parse(cls, frame: bytes) -> tuple[Self, bytes]:
        """The header and the data field."""
        if len(frame) < HEADER_BYTES or crc8(frame[:HEADER_BYTES]):
            raise InputError("the baseband header fails its CRC")
        header = cls(*_FIELDS.unpack_from(frame))
        if (end := HEADER_BYTES + -(-header.data_length // 8)) > len(frame):
            raise InputError("the baseband header claims more data than its frame holds")
        return header, frame[HEADER_BYTES:end]


def crc8(data: bytes) -> int:
    """Clause 5.1.4."""
    register = 0
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register << 1 ^ (0x1D5 if register & 0x80 else 0)
    return register


def scrambled(frame: bytes) -> bytes:
    """Its own inverse."""
    return (np.frombuffer(frame, np.uint8) ^ _sequence()[: len(frame)]).tobytes()


@cache
def _sequence() -> NDArray[np.uint8]:
    bits = [0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1]
    for _ in range(64_800):
        bits.append(bits[-14] ^ bits[-15])
    return np.packbits(bits[15:])
