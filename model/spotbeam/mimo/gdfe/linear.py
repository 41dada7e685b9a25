"""The linear variant (equations 32 to 34): one matrix in place of feedback and beamformer."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.mimo.gdfe.design import Gdfe, design_gdfe, row_powers


@dataclass(frozen=True, eq=False)
class LinearGdfe:
    """`x = precoder @ s` has the design's power, and the receivers use `design.feedforward`.

    `power_excess` is what the matrix would need to equal the nonlinear scheme, over that power.
    """

    design: Gdfe
    precoder: NDArray[np.complex128]
    power_excess: float

    @classmethod
    def of(cls, design: Gdfe) -> Self:
        """Equation 32 inverts the filtered channel, so it cannot part more streams than there are
        antennas. The receiver with the least uplink power is dropped until they fit."""
        while design.owners.size > design.channels.shape[2]:
            order = list(dict.fromkeys(design.owners[::-1].tolist()))
            order.remove(min(order, key=np.linalg.trace(design.uplink).real.__getitem__))
            design = design_gdfe(design.channels, design.power, order)
        missing = np.eye(design.owners.size) - design.feedback
        unscaled = design.beamformer + np.linalg.pinv(design.filtered()) @ missing
        excess = float(row_powers(unscaled).sum() / design.power)
        return cls(design, unscaled / np.sqrt(excess), excess)

    def rates_nats(self, channels: ArrayLike | None = None) -> NDArray[np.float64]:
        """Each receiver's, with every other stream as noise. `channels` are the true ones."""
        powers = np.abs(self.design.filtered(channels) @ self.precoder) ** 2
        others = np.sum(powers, axis=1, where=~np.eye(len(powers), dtype=np.bool_))
        snirs = powers.diagonal() / (others + row_powers(self.design.feedforward))
        return self.design.by_receiver(np.log1p(snirs))
