"""Packets to streams of symbols, and back (EP 2 866 367, figure 5)."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError, require_choice, require_range
from spotbeam.fixed.xorshift import xorshift_words
from spotbeam.mimo.coding import convolutional
from spotbeam.mimo.coding.qam import MODULATIONS, demodulate, modulate

_CRC_BYTES = 4


@dataclass(frozen=True)
class Packet:
    """One packet in `symbols` periods of one or more streams. A stream with None sends zeros.

    A CRC-32 is added and the whole is encoded, padded, and dealt to the streams in proportion to
    their bits. Each stream then has its own interleaver and mapper.
    """

    code_rate: Fraction
    modulations: tuple[str | None, ...]
    symbols: int

    def __post_init__(self) -> None:
        require_range("a packet's number of symbols", self.symbols, 1, 1 << 20)
        for name in filter(None, self.modulations):
            require_choice("the modulation", name, MODULATIONS)
        if self.size < 1:
            raise InputError(f"{self.symbols} symbols at this rate have no room beside the CRC")

    @cached_property
    def size(self) -> int:
        """The payload, in bytes."""
        room = self._owners.size
        inputs = convolutional.sent_bits(self.code_rate, room + 1)[room] // 2
        return int(inputs - convolutional.TAIL_BITS) // 8 - _CRC_BYTES

    def encode(self, payload: bytes) -> NDArray[np.complex128]:
        """Streams x symbols."""
        if len(payload) != self.size:
            raise InputError(f"the payload has {len(payload)} bytes, and must have {self.size}")
        checked = np.frombuffer(payload + _crc(payload), np.uint8)
        coded = np.resize(
            convolutional.encode(np.unpackbits(checked), self.code_rate), self._owners.size
        )
        symbols = np.zeros((len(self.modulations), self.symbols), np.complex128)
        for stream, name, places in self._streams:
            symbols[stream] = modulate(coded[places], name)
        return symbols

    def decode(self, symbols: NDArray, snrs: NDArray) -> bytes | None:
        """From unbiased symbols and their SNRs, both streams x symbols. None if the CRC fails."""
        if np.shape(symbols) != (len(self.modulations), self.symbols):
            raise InputError(
                f"the symbols have shape {np.shape(symbols)}, but this packet has "
                f"{len(self.modulations)} x {self.symbols}"
            )
        ratios, snrs = np.empty(self._owners.size, np.float32), np.broadcast_to(snrs, symbols.shape)
        for stream, name, places in self._streams:
            ratios[places] = demodulate(symbols[stream], 1 / np.maximum(snrs[stream], 1e-100), name)
        count = 8 * (self.size + _CRC_BYTES)
        coded = convolutional.sent_bits(self.code_rate, count + convolutional.TAIL_BITS).size
        checked = np.packbits(convolutional.decode(ratios[:coded], self.code_rate, count)).tobytes()
        payload = checked[: self.size]
        return payload if checked[self.size :] == _crc(payload) else None

    @cached_property
    def _owners(self) -> NDArray[np.intp]:
        """The stream of each coded bit. Neighbours go to different streams where they can."""
        widths = [MODULATIONS[name] if name else 0 for name in self.modulations]
        turns = sorted(((n + 0.5) / w, m) for m, w in enumerate(widths) for n in range(w))
        return np.tile(np.array([stream for _, stream in turns], np.intp), self.symbols)

    @cached_property
    def _streams(self) -> list[tuple[int, str, NDArray[np.intp]]]:
        """Each stream that sends: its modulation, and where its bits lie among the coded ones."""
        return [
            (
                m,
                name,
                np.flatnonzero(self._owners == m)[_shuffle(m, MODULATIONS[name] * self.symbols)],
            )
            for m, name in enumerate(self.modulations)
            if name
        ]


@dataclass(frozen=True)
class Chain:
    """One packet over all streams if `joint`, or else a packet on each stream that sends."""

    code_rate: Fraction
    modulations: tuple[str | None, ...]
    symbols: int
    joint: bool = True

    @cached_property
    def packets(self) -> list[Packet]:
        streams = range(len(self.modulations))
        groups = [streams] if self.joint else [[m] for m in streams if self.modulations[m]]
        return [
            Packet(
                self.code_rate,
                tuple(self.modulations[m] if m in group else None for m in streams),
                self.symbols,
            )
            for group in groups
        ]

    def encode(self, payloads: Sequence[bytes]) -> NDArray[np.complex128]:
        if len(payloads) != len(self.packets):
            raise InputError(f"there are {len(payloads)} payloads for {len(self.packets)} packets")
        return np.sum(list(map(Packet.encode, self.packets, payloads)), axis=0)

    def decode(self, symbols: NDArray, snrs: NDArray) -> list[bytes | None]:
        return [packet.decode(symbols, snrs) for packet in self.packets]


def _crc(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")


@lru_cache(maxsize=256)
def _shuffle(stream: int, count: int) -> NDArray[np.intp]:
    """The interleaver: the order of the xorshift words from a seed of the stream's own."""
    return np.argsort(xorshift_words(0x9E37_79B9 * (stream + 1) % 2**32, count))
