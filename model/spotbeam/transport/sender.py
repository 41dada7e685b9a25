"""From a file to labels, and on to a waveform."""

import io
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, pairwise
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from spotbeam.dvb import SUPERFRAME_LENGTH, Superframe, shape
from spotbeam.dvb.fec import BasebandHeader, Codec
from spotbeam.dvb.fec.baseband import HEADER_BYTES
from spotbeam.dvb.shaping import half_span, require_rolloff
from spotbeam.errors import InputError, require_range
from spotbeam.transport import pieces

LEAD_IN = 50_000
"""Symbols from the end of an empty super-frame, in which a receiver's gain and timing settle."""
LEAD_OUT = 4_000
_BLOCK_SAMPLES = 1 << 20


class Sender:
    """Frames with no data fill the last super-frame. `file` must be able to seek."""

    def __init__(self, file: BinaryIO, frame: Superframe, rolloff: float = 0.2) -> None:
        require_rolloff(rolloff)
        self._file, self._frame, self._rolloff = file, frame, rolloff
        self._codec = Codec(frame.modcod, frame.layout.short_frames)
        if (size := file.seek(0, io.SEEK_END)) > pieces.MAX_FILE_BYTES:
            raise InputError(f"the file has {size:,} bytes; the limit is {pieces.MAX_FILE_BYTES:,}")
        self.size, self._piece_bytes = size, _piece_bytes(self._codec)
        self._per_superframe = frame.payload_length // self._codec.frame_symbols
        self.frames = max(1, -(-size // self._piece_bytes))
        self.superframes = -(-self.frames // self._per_superframe)
        self.symbols = LEAD_IN + self.superframes * SUPERFRAME_LENGTH + LEAD_OUT

    @staticmethod
    def capacity(frame: Superframe) -> int:
        """The bytes of a file that one super-frame carries."""
        codec = Codec(frame.modcod, frame.layout.short_frames)
        return frame.payload_length // codec.frame_symbols * _piece_bytes(codec)

    def labels(self, superframe: int) -> NDArray[np.uint8]:
        """One super-frame's payload. Those before the first and after the last are empty."""
        numbers = range(superframe * self._per_superframe, (superframe + 1) * self._per_superframe)
        return np.concatenate(
            [
                self._encoded(self._piece(n)) if 0 <= n < self.frames else self._empty
                for n in numbers
            ]
        )

    def waveform(self, samples_per_symbol: int = 2) -> Iterator[NDArray[np.complex128]]:
        """All `symbols`, a stretch at a time, at a mean power of 1."""
        require_range("samples a symbol", samples_per_symbol, 2, 64)
        points, reach = self._frame.modcod.points, half_span(self._rolloff)
        step, rate = _BLOCK_SAMPLES // samples_per_symbol, samples_per_symbol
        spans = chain([slice(-LEAD_IN, None)], [slice(None)] * self.superframes, [slice(LEAD_OUT)])
        stretches = (
            self._frame.symbols(points[self.labels(number)])[span]
            for number, span in enumerate(spans, start=-1)
        )
        before: NDArray = np.zeros(reach)
        for stretch, following in pairwise(chain(stretches, [np.zeros(reach)])):
            symbols, before = np.r_[before, stretch, following[:reach]], stretch[-reach:]
            for start in range(0, stretch.size, step):
                shaped = shape(symbols[start : start + step + 2 * reach], self._rolloff, rate)
                yield np.sqrt(rate) * shaped[reach * rate : -reach * rate]

    def _piece(self, number: int) -> bytes:
        checksum, offset = self._checksum, number * self._piece_bytes
        self._file.seek(offset)
        return pieces.Piece(
            self.size, checksum, offset, self._file.read(self._piece_bytes)
        ).encode()

    def _encoded(self, field: bytes) -> NDArray[np.uint8]:
        header = BasebandHeader.continuous(len(field), self._rolloff, pieces.SYNC)
        return self._codec.labels(header.frame(field, self._codec.frame_bytes))

    @cached_property
    def _checksum(self) -> int:
        return pieces.checksum_of(self._file)[1]

    @cached_property
    def _empty(self) -> NDArray[np.uint8]:
        return self._encoded(b"")


def _piece_bytes(codec: Codec) -> int:
    return codec.frame_bytes - HEADER_BYTES - pieces.OVERHEAD_BYTES
