"""The spreading study's trials, all with four transmit antennas."""

from typing import Any

import numpy as np

from spotbeam.channel import noise
from spotbeam.mimo.detection import stream_snrs
from spotbeam.mimo.ofdm import Multipath, Ofdm
from spotbeam.mimo.spreading import Broadcast, Spreading, Tier, steering_matrices, steering_vectors

ANTENNAS = 4
BATCH = 5000
_OFDM = Ofdm(subbands=16, prefix=4)
_TAPS = 2


def outage(seed: tuple[int, int], streams: int, snr_db: float, scheme: str, count: int) -> Any:
    """Rates in bits, for a code block that meets every matrix. There is an antenna a stream."""
    h = noise(np.random.default_rng(seed), (BATCH, streams, ANTENNAS), 10 ** (snr_db / 10))
    if count == 1:
        matrices = np.eye(ANTENNAS, streams, dtype=np.complex128)[None]
    elif streams == 1:
        matrices = steering_vectors(scheme, count, ANTENNAS, seed[0])
    else:
        matrices = steering_matrices(scheme, count, ANTENNAS, seed=seed[0])
    rates = np.mean([np.log2(1 + stream_snrs(h @ v / np.sqrt(streams))) for v in matrices], axis=0)
    bound = np.log2(1 + np.linalg.svdvals(h) ** 2 / ANTENNAS).sum(axis=1)
    return {"sum": rates.sum(axis=1), "weakest": streams * rates.min(axis=1), "bound": bound}


def broadcasts() -> dict[str, Broadcast]:
    def steering(streams: int, span: int = 1) -> Spreading:
        return Spreading(steering_matrices("walsh", 16, ANTENNAS, streams), "permuted", span=span)

    def over_ofdm(spreading: Spreading, *tiers: Tier, **options: Any) -> Broadcast:
        return Broadcast(spreading, tiers, subbands=_OFDM.subbands, **options)

    one_antenna = Spreading(np.eye(ANTENNAS, 1, dtype=np.complex128)[None])
    return {
        "one antenna, no spreading": over_ofdm(one_antenna, Tier()),
        "MISO": over_ofdm(steering(1), Tier()),
        "MISO, pilots spread": over_ofdm(steering(1), Tier(), spread_pilots=True),
        "STTD": over_ofdm(steering(2, 2), Tier(), diversity="sttd"),
        "SFTD": over_ofdm(steering(2, 2), Tier(), diversity="sftd"),
        "tiers by rate": over_ofdm(steering(2), Tier("1/4", "BPSK"), Tier("3/4", "16QAM")),
        "tiers by power": over_ofdm(steering(2), Tier(power=10), Tier()),
    }


def packets(seed: int, name: str, antennas: int, snr_db: float, blocks: int) -> dict[str, Any]:
    """Blocks x tiers: whether each was lost, with and without cancellation."""
    broadcast, lost = broadcasts()[name], []
    for block in range(blocks):
        rng = np.random.default_rng([seed, block])
        channel = Multipath.rayleigh(rng, antennas, ANTENNAS, snr_db, _TAPS)
        sent = [rng.bytes(packet.size) for packet in broadcast.packets]
        heard = _OFDM.demodulate(channel(_OFDM.modulate(broadcast.transmit(sent)), rng))
        receptions = (broadcast.receive(heard, cancel=cancel) for cancel in (True, False))
        lost.append([[a != b for a, b in zip(sent, each, strict=True)] for each in receptions])
    return dict(zip(("cancelling", "linear"), np.swapaxes(lost, 0, 1), strict=True))
