"""What a baseband frame's data field holds of a file. docs/files.md describes the format."""

import struct
import zlib
from dataclasses import dataclass
from typing import BinaryIO, Self

from spotbeam.errors import InputError

SYNC = 0xB9
"""The first of the values that the standard leaves for private use."""
VERSION = 1
MAX_FILE_BYTES = 2**32 - 1
_HEAD = struct.Struct(">BIII")
_CHECK_BYTES = 4
OVERHEAD_BYTES = _HEAD.size + _CHECK_BYTES


@dataclass(frozen=True)
class Piece:
    """Each piece names its file by `size` and `checksum`, so any of them may be the first heard."""

    size: int
    checksum: int
    offset: int
    data: bytes

    def encode(self) -> bytes:
        body = _HEAD.pack(VERSION, self.size, self.checksum, self.offset) + self.data
        return body + zlib.crc32(body).to_bytes(_CHECK_BYTES)

    @classmethod
    def decode(cls, field: bytes) -> Self | None:
        """None if it is not a whole piece."""
        body, check = field[:-_CHECK_BYTES], field[-_CHECK_BYTES:]
        if len(field) < OVERHEAD_BYTES or zlib.crc32(body) != int.from_bytes(check):
            return None
        version, size, checksum, offset = _HEAD.unpack_from(body)
        if version > VERSION:
            raise InputError(
                f"the file was sent in format version {version}, and this Spotbeam reads up to "
                f"{VERSION}: upgrade"
            )
        data = body[_HEAD.size :]
        return cls(size, checksum, offset, data) if offset + len(data) <= size else None


def checksum_of(file: BinaryIO) -> tuple[int, int]:
    """A whole file's size and CRC-32."""
    file.seek(0)
    size = checksum = 0
    while block := file.read(1 << 20):
        size, checksum = size + len(block), zlib.crc32(block, checksum)
    return size, checksum
