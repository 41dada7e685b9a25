"""Figures of merit, and how sure they are."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

CEILING_DB = 300.0
"""Stands for an error of zero, because JSON has no infinity."""


def ratio_db(signal: ArrayLike, error: ArrayLike) -> NDArray[np.float64]:
    """The ratio of two powers."""
    tiny = 10 ** (-CEILING_DB / 10)
    wanted = np.maximum(signal, 1e-250)
    return 10 * np.log10(np.maximum(wanted / np.maximum(error, wanted * tiny), tiny))


def sqnr_db(reference: ArrayLike, actual: ArrayLike) -> float:
    """The reference's power over that of the difference, with no gain taken out."""
    error = np.asarray(actual) - np.asarray(reference)
    return float(ratio_db(np.sum(np.abs(reference) ** 2), np.sum(np.abs(error) ** 2)))


def complex_gain(sent: NDArray, received: NDArray) -> NDArray[np.complex128]:
    """The least-squares gain of each row, kept as a column."""
    return np.vecdot(sent, received)[..., None] / np.vecdot(sent, sent).real[..., None]


def mer_db(sent: NDArray, received: NDArray) -> NDArray[np.float64]:
    """Each row's modulation error ratio, after its own gain and phase."""
    wanted = complex_gain(sent, received) * sent
    error = received - wanted
    return ratio_db(np.vecdot(wanted, wanted).real, np.vecdot(error, error).real)


def snir_db_of(sent: NDArray, heard: NDArray, noise_power: float = 1.0) -> NDArray[np.float64]:
    """Each row's SNIR, measured on symbols that were `heard` without the noise."""
    wanted = complex_gain(sent, heard) * sent
    power, interference = (np.mean(np.abs(x) ** 2, axis=-1) for x in (wanted, heard - wanted))
    return ratio_db(power, interference + noise_power)


def total_degradation_db(backoff_db: float, mer: ArrayLike, threshold_db: float) -> NDArray:
    """Output back-off, plus the extra Es/N0 that the distortion asks for, taken as noise.

    Infinite where the distortion alone is beyond the threshold.
    """
    room = 1 - 10 ** ((threshold_db - np.asarray(mer)) / 10)
    return np.where(room > 0, backoff_db - 10 * np.log10(np.maximum(room, 1e-300)), np.inf)


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its 95% confidence interval."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, samples: ArrayLike) -> "Estimate":
        """By Student's t, from two or more independent samples."""
        from scipy.special import stdtrit

        values = np.asarray(samples, np.float64)
        spread = values.std(ddof=1) / np.sqrt(values.size)
        return cls(float(values.mean()), float(stdtrit(values.size - 1, 0.975) * spread))

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} \N{PLUS-MINUS SIGN} {self.half_width:{spec}}"


@dataclass(frozen=True)
class Share:
    """How often something happened, with its exact (Clopper-Pearson) 95% interval."""

    count: int
    trials: int
    low: float
    high: float

    @classmethod
    def of(cls, outcomes: ArrayLike) -> "Share":
        from scipy.stats import binomtest

        count, trials = int(np.count_nonzero(outcomes)), int(np.size(outcomes))
        return cls(count, trials, *map(float, binomtest(count, trials).proportion_ci()))

    def __str__(self) -> str:
        return f"{self.count} of {self.trials} ({self.low:.1%} to {self.high:.1%})"
