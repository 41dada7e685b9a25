"""The rate study's trials. Every packet is encoded, sent through noise, and decoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from spotbeam.channel import noise
from spotbeam.mimo.coding import MODULATIONS, Chain, Packet
from spotbeam.mimo.detection import detect
from spotbeam.mimo.ofdm import Multipath, Ofdm
from spotbeam.mimo.rates import Combination, Policy, RateTables, SnrEstimator

OFDM_SYMBOLS = 6
_OVERHEAD_BITS = 38  # the CRC and the tail
_STEP_DB = 0.25

_chain = lru_cache(maxsize=4096)(Chain)


@dataclass(frozen=True)
class Fading:
    antennas: int
    subbands: int
    taps: int
    snr_db: float
    estimator: SnrEstimator


@dataclass(frozen=True)
class Scheme:
    policy: Policy
    tables: RateTables
    joint: bool = True


def threshold(
    seed: int, code_rate: Fraction, modulation: str, size: int, target: float, count: int
) -> dict[str, Any]:
    """The SNR at which the share `target` of packets is lost, in white noise."""
    bits = code_rate * MODULATIONS[modulation]
    packet = Packet(code_rate, (modulation,), int((8 * size + _OVERHEAD_BITS + 2) / bits) + 1)
    rng = np.random.default_rng(seed)
    symbols = packet.encode(payload := rng.bytes(packet.size))

    def error_rate(snr_db: float) -> float:
        """Stops early where the rate is plainly too high."""
        snr, lost, sent = np.full(1, 10 ** (snr_db / 10)), 0, 0
        while sent < count and lost < 5 * target * count:
            heard = symbols + noise(rng, symbols.shape, 1 / snr[0])
            lost, sent = lost + (packet.decode(heard, snr) != payload), sent + 1
        return max(lost, 0.5) / sent

    # Upwards from Shannon's limit, and then between the last two steps.
    snr_db, before = 10 * np.log10(2 ** float(bits) - 1), 1.0
    while (rate := error_rate(snr_db)) > target:
        snr_db, before = snr_db + _STEP_DB, rate
    return {"snr_db": snr_db - _STEP_DB * np.log(target / rate) / np.log(before / rate)}


def deliver(seed: int, fading: Fading, schemes: Sequence[Scheme], count: int) -> dict[str, Any]:
    """Channels x schemes. All schemes meet the same channels, which both ends know."""
    ofdm = Ofdm(fading.subbands, fading.taps - 1)
    rows = []
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        size = fading.antennas
        channel = Multipath.rayleigh(rng, size, size, fading.snr_db, fading.taps)
        hypotheses = fading.estimator.hypotheses(channel.response(ofdm.subbands))
        outcomes: dict[tuple[Combination | None, bool], tuple[float, ...]] = {}
        row = []
        for scheme in schemes:
            chosen = scheme.policy.search(hypotheses, scheme.tables)
            key = chosen.combination if chosen else None, scheme.joint
            if key not in outcomes:
                outcomes[key] = _send(*key, channel, ofdm, fading.estimator, rng)
            row.append(outcomes[key])
        rows.append(row)
    names = ("chosen", "delivered", "packets", "lost")
    return dict(zip(names, np.moveaxis(np.array(rows), -1, 0), strict=True))


def _send(
    combination: Combination | None,
    joint: bool,
    channel: Multipath,
    ofdm: Ofdm,
    estimator: SnrEstimator,
    rng: np.random.Generator,
) -> tuple[float, ...]:
    """Bits a symbol that were chosen and that were delivered; packets sent and lost."""
    if combination is None:
        return 0, 0, 0, 0
    chain = _chain(*combination, OFDM_SYMBOLS * ofdm.subbands, joint)
    response, repeats = channel.response(ofdm.subbands), (OFDM_SYMBOLS, 1, 1)
    steering = estimator.matrices(response, len(combination.modulations))
    sent = [rng.bytes(packet.size) for packet in chain.packets]
    vectors = np.matvec(np.tile(steering, repeats), chain.encode(sent).T).T
    heard = ofdm.demodulate(channel(ofdm.modulate(vectors), rng))
    decoded = chain.decode(
        *detect(heard, np.tile(response @ steering, repeats), estimator.detector)
    )
    whole = [len(a) for a, b in zip(sent, decoded, strict=True) if a == b]
    return (
        float(combination.throughput),
        8 * sum(whole) / chain.symbols,
        len(sent),
        len(sent) - len(whole),
    )
