"""What the receiver is told beforehand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spotbeam.dvb import SUPERFRAME_LENGTH, Superframe, sequences
from spotbeam.dvb.shaping import require_rolloff
from spotbeam.errors import InputError


@dataclass(frozen=True)
class Carrier:
    """The own beam's rate, rows and scramblers. Co-channel beams share `reference_index`."""

    symbol_rate_hz: float
    rolloff: float
    sosf_row: int = 0
    pilot_row: int = 0
    reference_index: int = 0
    payload_index: int = 0

    def __post_init__(self) -> None:
        if not 0 < self.symbol_rate_hz < np.inf:
            raise InputError(
                f"the symbol rate must be finite and above 0, not {self.symbol_rate_hz}"
            )
        require_rolloff(self.rolloff)
        self.frame(2)

    def frame(self, format_number: int) -> Superframe:
        rows_and_scramblers = (
            self.sosf_row,
            self.pilot_row,
            self.reference_index,
            self.payload_index,
        )
        return Superframe(format_number, *rows_and_scramblers)

    @cached_property
    def reference_turns(self) -> NDArray[np.uint8]:
        return sequences.scrambler(self.reference_index, SUPERFRAME_LENGTH)

    @cached_property
    def payload_turns(self) -> NDArray[np.uint8]:
        return sequences.scrambler(self.payload_index, SUPERFRAME_LENGTH)

    def pilots(self, positions: NDArray[np.int64], row: int) -> NDArray[np.complex128]:
        """A row's symbols in the pilot fields at these positions (fields x length)."""
        turns = self.reference_turns[positions] + sequences.pilot_turns(row, positions.shape[1])
        return sequences.turned(turns % 4)
