"""A travelling-wave tube, as a memoryless AM/AM and AM/PM curve."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.channel.tables import check_table, reference_table
from spotbeam.errors import InputError, require_choice

TUBES = ("ka", "ku-linearized", "s2x-linearized", "saleh", "rapp")
_TOP_AMPLITUDE, _POINTS = 8.0, 8192
_MODEL_DB = np.arange(-200, 61) / 4


class Tube:
    """`out = gain(|in|) * in`, with saturation at an amplitude of 1 on both sides.

    The tube is linear below its table. Above it, output power and phase keep their last values.
    """

    def __init__(self, table: ArrayLike) -> None:
        """Rows of input power in dB, output power in dB and phase in degrees, on any references."""
        from scipy.interpolate import PchipInterpolator

        inputs, outputs, phases = check_table(table, "input dB, output dB and phase in degrees").T
        slopes = np.diff(outputs) / np.diff(inputs)
        if slopes[0] < 0.5 and (slopes[-1] > slopes[0] + 0.3 or outputs.argmax() == 0):
            raise InputError(
                "the output does not follow the input at low drive. Are the columns in order, and "
                "powers? Back-offs need their signs changed"
            )
        inputs = inputs - inputs[outputs.argmax()]
        curve = PchipInterpolator(
            inputs, np.column_stack([outputs - outputs.max(), np.radians(phases)])
        )
        # Sampled finely once, so that a waveform needs only a look-up.
        amplitudes = np.linspace(0, _TOP_AMPLITUDE, _POINTS + 1)
        drive_db = 20 * np.log10(np.maximum(amplitudes, 10 ** (inputs[0] / 20)))
        level_db, phase = curve(np.clip(drive_db, inputs[0], inputs[-1])).T
        self._gains = 10 ** ((level_db - drive_db) / 20) * np.exp(1j * phase)
        self._slopes = np.append(np.diff(self._gains), 0) * _POINTS / _TOP_AMPLITUDE

    @staticmethod
    @cache
    def named(name: str = "ka") -> "Tube":
        """One of `TUBES`. The first three are EN 302 307's, as read off its graphs."""
        require_choice("the amplifier", name, TUBES)
        if name in ("saleh", "rapp"):
            return Tube.saleh() if name == "saleh" else Tube.rapp()
        return Tube(reference_table(f"tube_{name}"))

    @staticmethod
    def saleh(a: float = 2.1587, b: float = 1.1517, c: float = 4.0033, d: float = 9.1040) -> "Tube":
        """`a r / (1 + b r**2)` in amplitude, and `c r**2 / (1 + d r**2)` radians in phase."""
        r = 10 ** (_MODEL_DB / 20) / np.sqrt(b)
        phase = np.degrees(c * r**2 / (1 + d * r**2))
        return Tube(np.column_stack([_MODEL_DB, 20 * np.log10(a * r / (1 + b * r**2)), phase]))

    @staticmethod
    def rapp(smoothness: float = 3.0) -> "Tube":
        """`r / (1 + r**(2 p))**(1 / (2 p))`, a solid-state amplifier, with no phase shift.

        It never peaks, so saturation is taken 6 dB past its knee, and the output held from there.
        """
        if not 0.5 <= smoothness <= 10:
            raise InputError(f"the smoothness must be from 0.5 to 10, not {smoothness}")
        input_db = _MODEL_DB[_MODEL_DB <= 6]
        output_db = input_db - 10 / smoothness * np.log10(1 + 10 ** (input_db * smoothness / 10))
        return Tube(np.column_stack([input_db, output_db, 0 * input_db]))

    def __call__(self, waveform: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return self._gain_and_slope(np.abs(waveform))[0] * waveform

    def pull_back(
        self, waveform: NDArray[np.complex128], gradient: NDArray[np.complex128]
    ) -> NDArray[np.complex128]:
        """From a cost's gradient in the conjugate of the output, that in the input's.

        The tube is not analytic, so the conjugate of the gradient takes part too.
        """
        amplitude = np.abs(waveform)
        gain, slope = self._gain_and_slope(amplitude)
        radial = (slope * waveform * gradient.conj()).real / np.maximum(amplitude, 1e-30)
        return gain.conj() * gradient + radial * waveform

    def _gain_and_slope(self, amplitude: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
        step = _TOP_AMPLITUDE / _POINTS
        held = np.minimum(amplitude, _TOP_AMPLITUDE)
        index = (held / step).astype(np.intp)
        slope = self._slopes[index]
        gain = self._gains[index] + slope * (held - index * step)
        return gain * (_TOP_AMPLITUDE / np.maximum(amplitude, _TOP_AMPLITUDE)), slope
