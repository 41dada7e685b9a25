"""Baseband frames to labels, and received symbols back to frames."""

from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.dvb.fec.baseband import scrambled
from spotbeam.dvb.fec.bch import Bch
from spotbeam.dvb.fec.ldpc import MAX_ITERATIONS, Ldpc
from spotbeam.dvb.modcods import MODCODS, Modcod
from spotbeam.errors import InputError
from spotbeam.fixed.format import require_finite
from spotbeam.labels import labels_of, soft_bits


@dataclass(frozen=True)
class Codec:
    """Scrambler, BCH, LDPC and interleaver of one MODCOD, for normal or `short` frames."""

    modcod: Modcod
    short: bool = False

    def __post_init__(self) -> None:
        if self.short and self.modcod.code_rate == "9/10":
            raise InputError("short frames have no code rate 9/10")

    @property
    def name(self) -> str:
        return f"{_frame_name(self.short)} {self.modcod.modulation} {self.modcod.code_rate}"

    @property
    def frame_bytes(self) -> int:
        """The size of a baseband frame, its header included."""
        outer, inner = self._codes
        return inner.message_length // 8 - outer.parity_bytes

    @property
    def frame_symbols(self) -> int:
        return self._codes[1].length // self._width

    def codeword(self, frame: bytes) -> NDArray[np.uint8]:
        """The bits before interleaving."""
        if len(frame) != self.frame_bytes:
            raise InputError(f"{self.name} takes {self.frame_bytes} bytes, not {len(frame)}")
        outer, inner = self._codes
        return inner.encode(np.unpackbits(np.frombuffer(outer.encode(scrambled(frame)), np.uint8)))

    def labels(self, frame: bytes) -> NDArray[np.uint8]:
        """Indices into `modcod.points`."""
        return labels_of(self.codeword(frame)[self._interleaver], self._width)

    def decode(
        self, symbols: ArrayLike, noise_power: ArrayLike, iterations: int = MAX_ITERATIONS
    ) -> bytes | None:
        """One frame, from its symbols at unit gain. None if it is beyond repair."""
        values = np.asarray(symbols)
        if values.shape != (self.frame_symbols,):
            raise InputError(f"{self.name} has {self.frame_symbols} symbols, not {values.shape}")
        require_finite(values, "the frame")
        outer, inner = self._codes
        ratios = np.empty(inner.length, np.float32)
        ratios[self._interleaver] = soft_bits(values, noise_power, self.modcod.points)
        word = np.packbits(inner.decode(ratios, iterations)).tobytes()
        # Silence decodes to all zeros, which is a codeword but no evidence of a frame.
        message = outer.decode(word) if any(word) else None
        return None if message is None else scrambled(message)

    @property
    def _codes(self) -> tuple[Bch, Ldpc]:
        return _codes(self.short, self.modcod.code_rate)

    @property
    def _width(self) -> int:
        return self.modcod.points.size.bit_length() - 1

    @property
    def _interleaver(self) -> NDArray[np.intp]:
        """Clause 5.3.3: written by columns, and read by rows."""
        places = np.arange(self._codes[1].length)
        if self._width == 2:
            return places
        return places.reshape(self._width, -1)[
            :: -1 if self.modcod.name == "8PSK-3/5" else 1
        ].T.ravel()


def all_codecs() -> list[Codec]:
    """The 28 normal and the 24 short ones."""
    return [*map(Codec, MODCODS), *(Codec(m, True) for m in MODCODS if m.code_rate != "9/10")]


def _frame_name(short: bool) -> str:
    return "short" if short else "normal"


_bch = cache(Bch)


@cache
def _codes(short: bool, code_rate: str) -> tuple[Bch, Ldpc]:
    tables = (resources.files("spotbeam.dvb") / "data" / "ldpc.txt").read_text().split("\n\n")
    name = f"{_frame_name(short)} {code_rate} "
    title, *lines = next(table for table in tables if table.startswith(name)).splitlines()
    rows = [list(map(int, line.split())) for line in lines]
    return _bch(short, int(title.removeprefix(name))), Ldpc(16_200 if short else 64_800, rows)
