"""The dual uplink: sum-power iterative water-filling, and the receivers that it selects."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spotbeam.errors import InputError, require_range
from spotbeam.fixed.format import require_finite

MAX_ANTENNAS, MAX_RECEIVE_ANTENNAS = 512, 4096
NO_POWER = 1e-7
"""A share of the total below which a mode counts as having none."""
_MAX_ROUNDS = 5000
_MAX_SNR = 1e12


def check_broadcast(channels: ArrayLike, power: float) -> NDArray[np.complex128]:
    """As receivers x antennas x transmit antennas. A 2-D channel has one antenna a receiver."""
    h = np.asarray(channels, np.complex128)
    if h.ndim not in (2, 3) or not h.size:
        raise InputError(
            f"the channel has shape {h.shape}, but must be receivers x antennas x transmit antennas"
        )
    h = h.reshape(len(h), -1, h.shape[-1])
    require_range("the number of transmit antennas", h.shape[2], 1, MAX_ANTENNAS)
    require_range("the number of all receive antennas", h[..., 0].size, 1, MAX_RECEIVE_ANTENNAS)
    require_finite(h, "the channel")
    if not 0 < power < np.inf:
        raise InputError(f"the power must be finite and above 0, not {power}")
    if not h.any():
        raise InputError("the channel is zero, so no receiver can be served")
    snr_db = 10 * np.log10(power) + 20 * np.log10(np.abs(h).max())
    if not abs(snr_db) <= 10 * np.log10(_MAX_SNR):
        raise InputError(
            f"the strongest path has an SNR of {snr_db:.0f} dB, which is beyond 120 dB either way: "
            "scale the channel to a noise power of 1"
        )
    return h


def water_fill(gains: NDArray[np.float64], power: float) -> NDArray[np.float64]:
    """The powers that maximise `sum(log(1 + gains * powers))`."""
    floors = 1 / np.maximum(gains, 1e-100)
    floors = floors - floors.min()  # or a low power would be lost in rounding
    ordered = np.sort(floors, axis=None)
    levels = (power + np.cumsum(ordered)) / np.arange(1, ordered.size + 1)
    return np.maximum(levels[np.count_nonzero(levels > ordered) - 1] - floors, 0)


def uplink_covariances(h: NDArray, power: float, tolerance: float = 1e-8) -> NDArray[np.complex128]:
    """Each receiver's covariance at the maximum of `log det(I + H^H Gamma H)` (equation 5).

    Every round, all receivers water-fill at once against the others' present signals (Jindal et
    al., 2005). In place of that paper's average over rounds, a line search sets the step. It
    stops when the duality gap is `tolerance` of the first-order rate.
    """
    receivers, antennas, _ = h.shape
    gamma = np.tile(np.eye(antennas) * (power / (receivers * antennas) + 0j), (receivers, 1, 1))
    for _ in range(_MAX_ROUNDS):
        whitened = h @ _inverse_root(h, gamma)
        gradient = whitened @ whitened.conj().mT
        bound = power * np.linalg.eigvalsh(gradient).max()
        if bound - np.vdot(gradient, gamma).real <= tolerance * bound:
            break
        # What each receiver would see without its own signal.
        alone = np.linalg.solve(np.eye(antennas) - gradient @ gamma, gradient)
        gains, modes = np.linalg.eigh(alone)
        filled = (modes * water_fill(gains, power)[:, None]) @ modes.conj().mT
        if not (step := _best_step(whitened, filled - gamma)):
            break  # what is left to gain is lost in rounding
        gamma = gamma + step * (filled - gamma)
    return gamma


def select_receivers(
    channels: ArrayLike,
    power: float,
    exclude: Collection[int] = (),
    weights: ArrayLike | None = None,
    normalize: bool = False,
) -> list[int]:
    """Those that get any power on the dual uplink.

    For this choice alone, `normalize` gives every receiver's channel the same norm, and `weights`
    then scales each one's amplitude: a lower weight makes it less likely to be chosen.
    """
    h = check_broadcast(channels, power)
    scales = np.ones(len(h)) if weights is None else np.array(weights, np.float64)
    if scales.shape != (len(h),) or not (np.isfinite(scales) & (scales >= 0)).all():
        raise InputError(f"give a weight of zero or more for each of the {len(h)} receivers")
    for receiver in exclude:
        require_range("an excluded receiver", receiver, 0, len(h) - 1)
        scales[receiver] = 0
    norms = np.linalg.norm(h, axis=(1, 2))
    if not (scales * norms).any():
        raise InputError("no receiver is left to serve")
    if normalize:
        scales *= np.sqrt(np.mean(norms**2)) / np.where(norms > 0, norms, 1)
    gamma = uplink_covariances(check_broadcast(h * scales[:, None, None], power), power)
    return np.flatnonzero(np.linalg.eigvalsh(gamma)[:, -1] > NO_POWER * power).tolist()


def heard(h: NDArray, gamma: NDArray) -> NDArray[np.complex128]:
    """`H^H Gamma H`."""
    return h.reshape(-1, h.shape[2]).conj().T @ (gamma @ h).reshape(-1, h.shape[2])


def _inverse_root(h: NDArray, gamma: NDArray) -> NDArray:
    return np.linalg.inv(np.linalg.cholesky(np.eye(h.shape[2]) + heard(h, gamma))).conj().T


def _best_step(whitened: NDArray, direction: NDArray) -> float:
    """Along a line the rate is `sum(log(1 + step * values))`. A whole step can mute a receiver."""
    from scipy.optimize import brentq

    values = np.maximum(np.linalg.eigvalsh(heard(whitened, direction)), 1e-15 - 1)

    def slope(step: float) -> float:
        return float(np.sum(values / (1 + step * values)))

    if slope(1) >= 0:
        return 1.0
    return brentq(slope, 0, 1, xtol=1e-4) if slope(0) > 0 else 0.0
