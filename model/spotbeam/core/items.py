"""Stream items: their fields, and their bits on a port."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spotbeam.fixed import Format

Items = dict[str, NDArray]
"""A run of items: one array for each field, with time on the last axis."""


@dataclass(frozen=True)
class Field:
    """Values in `format`, complex unless `real`; or else one unsigned integer of `bits` bits.

    An `exact` field holds labels, which rounding or clipping would turn into other labels.
    """

    name: str
    doc: str
    format: Format | None = None
    lanes: int | None = None
    bits: int = 1
    real: bool = False
    exact: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.lanes is None else (self.lanes,)

    @property
    def part_bits(self) -> int:
        return self.format.bits if self.format else self.bits

    @property
    def parts(self) -> int:
        return (1 if self.real else 2) * (self.lanes or 1) if self.format else 1

    @property
    def width(self) -> int:
        return self.parts * self.part_bits

    def quantize(
        self, values: NDArray, out: NDArray | None = None
    ) -> tuple[NDArray, NDArray[np.bool_]]:
        """The values as the port carries them, and which of them were clipped."""
        assert self.format is not None
        rounded, clipped = self.format.quantize(values, "the input", out=out)
        return (rounded.real if self.real else rounded), clipped


COMMIT = Field("commit", "an armed commit takes effect at this item")
SATURATED = Field("saturated", "a value saturated while this item was computed")


def pack(fields: Sequence[Field], items: Items) -> NDArray[np.uint32]:
    """Items as time x words, least significant word, field, lane and real part first."""
    count = items[fields[0].name].shape[-1]
    words = np.zeros((word_count(fields) + 1, count), np.uint32)
    for field, positions in _positions(fields):
        parts = items[field.name]
        if field.format:
            real, imag = field.format.codes(parts)
            parts = real if field.real else np.stack([real, imag], axis=-2)
        rows = parts.reshape(field.parts, count).astype(np.int64, copy=False)
        for row, (word, shift) in zip(rows, positions, strict=True):
            bits = (row & ((1 << field.part_bits) - 1)) << shift
            words[word] |= bits.astype(np.uint32)
            if shift + field.part_bits > 32:
                words[word + 1] |= (bits >> 32).astype(np.uint32)
    return np.ascontiguousarray(words[:-1].T)


def unpack(fields: Sequence[Field], words: NDArray[np.uint32]) -> Items:
    """The inverse of `pack`."""
    items: Items = {}
    for field, positions in _positions(fields):
        rows = np.empty((field.parts, len(words)), np.int64)
        for row, (word, shift) in zip(rows, positions, strict=True):
            row[:] = words[:, word]
            if shift + field.part_bits > 32:
                row |= words[:, word + 1].astype(np.int64) << 32
            row <<= 64 - shift - field.part_bits
        rows >>= 64 - field.part_bits  # extends the sign
        if field.format:
            values: NDArray = (
                rows * field.format.step
                if field.real
                else field.format.values(rows[0::2], rows[1::2])
            )
            items[field.name] = values.reshape(*field.shape, len(words))
        elif field.bits == 1:
            items[field.name] = rows[0] != 0
        else:
            items[field.name] = rows[0] & ((1 << field.bits) - 1)
    return items


def pack_integers(fields: Sequence[Field], items: Items) -> list[int]:
    """Each item as the one integer that its port carries."""
    return [int.from_bytes(row.astype("<u4").tobytes(), "little") for row in pack(fields, items)]


def unpack_integers(fields: Sequence[Field], integers: Sequence[int]) -> Items:
    words = word_count(fields)
    raw = b"".join(integer.to_bytes(4 * words, "little") for integer in integers)
    return unpack(fields, np.frombuffer(raw, "<u4").reshape(-1, words))


def word_count(fields: Sequence[Field]) -> int:
    return -(-sum(field.width for field in fields) // 32)


def concatenate(runs: Sequence[Items]) -> Items:
    return {name: np.concatenate([run[name] for run in runs], axis=-1) for name in runs[0]}


def cut(items: Items, span: slice) -> Items:
    return {name: values[..., span] for name, values in items.items()}


def length(items: Items) -> int:
    return int(next(iter(items.values())).shape[-1])


def mismatches(first: Items, second: Items) -> int:
    """How many items differ in any field. An item that only one side has counts too."""
    shared = min(length(first), length(second))
    differs = np.zeros(shared, np.bool_)
    for name, values in first.items():
        differs |= np.atleast_2d(values[..., :shared] != second[name][..., :shared]).any(axis=0)
    return int(differs.sum()) + abs(length(first) - length(second))


def _positions(fields: Sequence[Field]) -> Iterator[tuple[Field, list[tuple[int, int]]]]:
    offset = 0
    for field in fields:
        yield field, [divmod(offset + part * field.part_bits, 32) for part in range(field.parts)]
        offset += field.width
