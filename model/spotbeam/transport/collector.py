"""From received bundles back to a file."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from spotbeam.dvb.fec import BasebandHeader, Codec
from spotbeam.errors import InputError
from spotbeam.receiver.payload import Bundle, rephased
from spotbeam.transport import pieces


@dataclass(frozen=True)
class Delivery:
    """`intact` says that every byte arrived, and that the whole file's checksum holds.

    `missing` has each gap's start and end. `size` is None if no piece arrived at all.
    """

    intact: bool
    size: int | None
    received: int
    missing: list[tuple[int, int]]
    good_frames: int
    damaged_frames: int
    foreign_frames: int


class Collector:
    """Writes each piece to its place in `file`, in whatever order they come.

    The first piece names the file. Frames of another file, or of another protocol, are foreign.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._identity: tuple[int, int] | None = None
        self._spans: list[tuple[int, int]] = []
        self._verdict: bool | None = None
        self._good = self._damaged = self._foreign = self._unread_bundles = 0
        self._frames_a_bundle = self._piece_bytes = 1

    def add(self, bundle: Bundle) -> None:
        if bundle.name == "dummy":
            return
        modcod, short = bundle.modcod, bundle.short_frames
        if modcod is None or bundle.symbols is None or bundle.snir is None:
            self._unread_bundles += 1
            return
        # A misread header can name a code that does not exist, or that does not fit the bundle.
        if bundle.symbols.size != (16_200 if short else 64_800) or (
            short and modcod.code_rate == "9/10"
        ):
            self._unread_bundles += 1
            return
        codec, noise_power = Codec(modcod, short), 1 / bundle.snir
        frames = np.reshape(bundle.symbols, (-1, codec.frame_symbols))
        self._frames_a_bundle = len(frames)
        for symbols in frames:
            self.add_frame(
                codec.decode(symbols, noise_power)
                or codec.decode(rephased(symbols, modcod.points, noise_power), noise_power)
            )

    def add_frame(self, frame: bytes | None) -> None:
        """A baseband frame, or None for one that could not be decoded."""
        try:
            header, field = BasebandHeader.parse(frame or b"")
        except InputError:
            self._damaged += 1
            return
        piece = pieces.Piece.decode(field) if header.sync == pieces.SYNC else None
        if not field:
            self._good += 1
        elif piece is None and header.sync == pieces.SYNC:
            self._damaged += 1
        elif piece is None or self._identity not in (None, (piece.size, piece.checksum)):
            self._foreign += 1
        else:
            self._keep(piece)

    def delivery(self) -> Delivery:
        """The state so far. A frame that was never even found counts as damaged too."""
        if self._identity is not None and self._verdict is None:
            self._file.truncate(self._identity[0])
            self._verdict = not self._gaps() and pieces.checksum_of(self._file) == self._identity
        size, gaps = self._identity[0] if self._identity else None, self._gaps()
        lost = sum(-(-(stop - start) // self._piece_bytes) for start, stop in gaps)
        damaged = max(self._damaged + self._unread_bundles * self._frames_a_bundle, lost)
        received = (size or 0) - sum(stop - start for start, stop in gaps)
        return Delivery(
            bool(self._verdict), size, received, gaps, self._good, damaged, self._foreign
        )

    def _keep(self, piece: pieces.Piece) -> None:
        self._identity, self._verdict = (piece.size, piece.checksum), None
        self._good, self._piece_bytes = self._good + 1, max(self._piece_bytes, len(piece.data))
        self._file.seek(start := piece.offset)
        self._file.write(piece.data)
        if self._spans and self._spans[-1][1] == start:
            start = self._spans.pop()[0]
        self._spans.append((start, piece.offset + len(piece.data)))

    def _gaps(self) -> list[tuple[int, int]]:
        size, reached, gaps = self._identity[0] if self._identity else 0, 0, []
        for start, stop in [*sorted(self._spans), (size, size)]:
            if start > reached:
                gaps.append((reached, start))
            reached = max(reached, stop)
        return gaps
