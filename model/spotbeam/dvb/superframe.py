"""Super-frame formats 2 and 3 (ETSI EN 302 307-2 V1.4.1, clauses E.3.4 and E.3.5)."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.dvb import sequences
from spotbeam.dvb.modcods import Modcod, modcod
from spotbeam.dvb.pilots import GRIDS, PilotGrid
from spotbeam.dvb.sequences import DIAGONAL, QUARTER_TURNS, SOSF_LENGTH, turned
from spotbeam.errors import InputError, require_range

SUPERFRAME_LENGTH = 612_540
SFFI_LENGTH = 450
P2_SIGNS = np.array([1, 1, 1, -1, -1, -1, 1, -1, -1, 1, -1, 1])


class Section(IntEnum):
    SOSF = 0
    SFFI = 1
    PLH = 2
    P2 = 3
    PILOT = 4
    PAYLOAD = 5
    DUMMY = 6


@dataclass(frozen=True)
class Layout:
    """The lengths of a format's fields. The pilots interrupt whichever field is under way."""

    bundles: int
    header: int
    p2: int
    payload: int
    dummy: int
    pilots: PilotGrid
    short_frames: bool

    @cached_property
    def sections(self) -> NDArray[np.uint8]:
        """The `Section` of every symbol."""
        bundle = (Section.PLH, self.header), (Section.P2, self.p2), (Section.PAYLOAD, self.payload)
        opening = (Section.SOSF, SOSF_LENGTH), (Section.SFFI, SFFI_LENGTH)
        kinds, lengths = zip(
            *opening, *bundle * self.bundles, (Section.DUMMY, self.dummy), strict=True
        )
        sections = np.zeros(sum(lengths) + self.pilots.positions.size, np.uint8)
        sections[self.pilots.positions] = Section.PILOT
        sections[sections != Section.PILOT] = np.repeat(kinds, lengths)
        sections.flags.writeable = False
        return sections


_LAYOUTS = {
    2: Layout(9, 6 * 64, 180, 64_800, 540, GRIDS[2], short_frames=False),
    3: Layout(36, 4 * 64, 96, 16_200, 396, GRIDS[3], short_frames=True),
}


@cache
def layout_of(format_number: int, shortened: int = 0) -> Layout:
    """The standard's layout; or, for short simulations, two bundles of `shortened` symbols."""
    if format_number not in _LAYOUTS:
        raise InputError(f"the super-frame format must be 2 or 3, not {format_number}")
    layout = _LAYOUTS[format_number]
    if not shortened:
        return layout
    require_range("a shortened bundle's payload", shortened, 8, layout.payload)
    # One pilot field in the middle of each payload.
    overhead, length = layout.header + layout.p2, layout.pilots.length
    first = SOSF_LENGTH + SFFI_LENGTH + overhead + shortened // 2
    pilots = PilotGrid(first, overhead + shortened + length, 2, length)
    return replace(layout, bundles=2, payload=shortened, dummy=10, pilots=pilots)


@dataclass(frozen=True)
class Superframe:
    """One beam's super-frame. Format 2 signals normal frames, and format 3 short ones.

    Co-channel beams share `reference_index`, which keeps their Walsh rows orthogonal, and each
    has its own `payload_index`. `shortened` is as for `layout_of`.
    """

    format: int = 2
    sosf_row: int = 0
    pilot_row: int = 0
    reference_index: int = 0
    payload_index: int = 0
    modcod: Modcod = modcod("QPSK-1/2")  # noqa: RUF009 (frozen)
    shortened: int = 0

    def __post_init__(self) -> None:
        require_range("the SOSF row", self.sosf_row, 0, 255)
        require_range("the pilot row", self.pilot_row, 0, 31)
        require_range("the reference index", self.reference_index, 0, sequences.GOLD_PERIOD - 1)
        require_range("the payload index", self.payload_index, 0, sequences.GOLD_PERIOD - 1)
        if self.layout.short_frames and self.modcod.code_rate == "9/10":
            raise InputError("format 3 carries short frames, which have no code rate 9/10")

    @property
    def layout(self) -> Layout:
        return layout_of(self.format, self.shortened)

    @property
    def sections(self) -> NDArray[np.uint8]:
        """The `Section` of every symbol."""
        return self.layout.sections

    @property
    def header_code(self) -> int:
        return self.modcod.number + 32 * self.layout.short_frames

    @property
    def bundles(self) -> int:
        return self.layout.bundles

    @property
    def payload_length(self) -> int:
        return self.layout.bundles * self.layout.payload

    def mask(self, *sections: Section) -> NDArray[np.bool_]:
        """Which symbols belong to any of `sections`."""
        return np.isin(self.sections, sections)

    def symbols(self, payload: ArrayLike) -> NDArray[np.complex128]:
        """Frame and scramble `payload_length` payload symbols."""
        if np.shape(payload) != (self.payload_length,):
            raise InputError(
                f"the payload has shape {np.shape(payload)}, "
                f"but a super-frame carries {self.payload_length} symbols"
            )
        layout, length = self.layout, self.sections.size
        patterns = {
            Section.SOSF: turned(sequences.walsh_turns(self.sosf_row, sequences.SOSF_COLUMNS)),
            Section.SFFI: turned(sequences.sffi_turns(self.format)),
            Section.PLH: turned(sequences.pls_turns(self.header_code)),
            Section.P2: p2_symbols(self.modcod, layout.p2),
            Section.PILOT: turned(sequences.pilot_turns(self.pilot_row, layout.pilots.length)),
            Section.PAYLOAD: np.asarray(payload),
            # The standard leaves these open; the value is that of its dummy bundles.
            Section.DUMMY: np.array([DIAGONAL]),
        }
        symbols = np.empty(length, np.complex128)
        for section, pattern in patterns.items():
            where = np.flatnonzero(self.sections == section)
            symbols[where] = np.resize(pattern, where.size)
        scrambling = np.where(
            self.mask(Section.SOSF, Section.PILOT),
            sequences.scrambler(self.reference_index, length),
            sequences.scrambler(self.payload_index, length),
        )
        return symbols * QUARTER_TURNS[scrambling]

    def random_symbols(self, rng: np.random.Generator) -> NDArray[np.complex128]:
        return self.symbols(self.modcod.random_symbols(rng, self.payload_length))


def p2_symbols(modcod: Modcod, length: int) -> NDArray[np.complex128]:
    """The precoded pilots after a header: every point of an APSK, or else a fixed pattern."""
    return np.resize(modcod.points if modcod.ring_ratios else P2_SIGNS * DIAGONAL, length)
