"""The GDFE study's trials. Rates are sums over the receivers, in nats."""

from typing import Any

import numpy as np

from spotbeam.channel import BeamGrid, noise
from spotbeam.mimo import sounding
from spotbeam.mimo.gdfe import LinearGdfe, design_gdfe
from spotbeam.mimo.gdfe.lattice import modulo_rate_nats, square_rate_nats
from spotbeam.precoding import Method, snir_db

SOUNDED_ANTENNAS, SOUNDED_RECEIVERS, SOUNDED_SNR_DB = 4, 8, 15


def rayleigh(seed: int, receivers: int, antennas: int, power: float, count: int) -> dict[str, Any]:
    channels = noise(
        np.random.default_rng([seed, receivers, antennas]), (count, receivers, antennas)
    )
    designs = [design_gdfe(h, power) for h in channels]
    return {
        "nonlinear": [design.rates_nats.sum() for design in designs],
        "linear": [LinearGdfe.of(design).rates_nats().sum() for design in designs],
        "shortfall": max(design.sum_capacity_nats - design.rates_nats.sum() for design in designs),
    }


def knowledge(seed: int, pilots: int, count: int) -> dict[str, Any]:
    """Designed on an estimate, and judged on the true channel."""
    power, rng = 10 ** (SOUNDED_SNR_DB / 10), np.random.default_rng([seed, pilots])
    rates: dict[str, list[float]] = {"perfect": [], "pilots": [], "reciprocity": []}
    for h in noise(np.random.default_rng(seed), (count, SOUNDED_RECEIVERS, SOUNDED_ANTENNAS)):
        estimates = (
            sound(h, power, pilots, rng) for sound in (sounding.by_pilots, sounding.by_reciprocity)
        )
        for found, known in zip(rates.values(), (h, *estimates), strict=True):
            found.append(-np.log(design_gdfe(known, power).errors(h)).clip(max=0).sum())
    return rates


def multibeam(seed: tuple[int, int], beams: int, snr_db: float) -> dict[str, Any]:
    grid = BeamGrid(beams, snr_db=snr_db)
    h = grid.channel(grid.random_positions(np.random.default_rng(seed))[:, 0])
    design, linear = design_gdfe(h, beams), Method(normalization="sum").design(h)
    errors, mmse_snirs = design.errors(), 10 ** (snir_db(h, linear) / 10)
    return {
        "capacity": design.rates_nats.sum(),
        "shaped": square_rate_nats(1 / errors - 1).sum(),
        "thp": modulo_rate_nats(errors).sum(),
        "linear": LinearGdfe.of(design).rates_nats().sum(),
        "mmse": np.log1p(mmse_snirs).sum(),
        "mmse_shaped": square_rate_nats(mmse_snirs).sum(),
        "served": len(design.served) / beams,
        "peak_feed_power": design.input_covariance.diagonal().real.max(),
    }
