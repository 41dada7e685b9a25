from dataclasses import replace

import numpy as np
import pytest

from spotbeam.dvb import Section, modcod
from spotbeam.errors import InputError
from spotbeam.gateway import GatewayBank, GatewayModel, GatewayParams, gateway_reference

MODCODS = [modcod(name) for name in ("8PSK-3/5", "16APSK-2/3", "32APSK-8/9")]


@pytest.mark.parametrize("number", [2, 3])
def test_the_model_sends_the_standards_superframes(rng, number):
    params = GatewayParams(3, number)
    bank = GatewayBank.numbered(params.precoder.example_coefficients(rng), MODCODS, 5, 77)
    labels = rng.integers(32, size=(3, 583_200 + 1000))
    fixed, exact = GatewayModel(params, bank).run(labels), gateway_reference(params, bank, labels)
    assert np.abs(fixed["data"] - exact["data"]).max() < 3e-4
    assert np.flatnonzero(fixed["start"]).tolist() == [0, 612_540]

    frames = [replace(frame, format=number) for frame in bank.frames]
    beams = np.array(
        [
            frame.symbols(frame.modcod.points[row[:583_200] % frame.modcod.points.size])
            for frame, row in zip(frames, labels, strict=True)
        ]
    )
    plain = frames[0].mask(Section.SOSF, Section.PILOT)
    assert np.allclose(exact["data"][:, :612_540], np.where(plain, beams, bank.weights @ beams))


@pytest.mark.parametrize(("mark", "bundle"), [(1, 1), (16_199, 1), (16_200, 1), (16_201, 2)])
def test_a_commit_waits_for_the_next_bundles_header(rng, mark, bundle):
    params, labels = GatewayParams(3, 3), rng.integers(8, size=(3, 33_000))
    first = GatewayBank.numbered(np.eye(3), MODCODS)
    second = GatewayBank.numbered(1j * np.eye(3)[::-1], MODCODS[::-1])
    model = GatewayModel(params, first)
    start = model.process(labels[:, :1])["data"]
    model.load(second)
    rest = model.process(labels[:, 1:], commit=np.arange(1, 33_000) == mark)["data"]
    before, after = (GatewayModel(params, each).run(labels)["data"] for each in (first, second))
    edge = 720 + 16_984 * bundle
    assert np.array_equal(np.hstack([start, rest]), np.hstack([before[:, :edge], after[:, edge:]]))


def test_refusals():
    params, bank = GatewayParams(3, 3), GatewayBank.numbered(np.eye(3), MODCODS)
    with pytest.raises(InputError, match="the input is complex"):
        GatewayModel(params, bank).process(np.full((3, 4), 1j))
    for label in (0.5, 200):
        with pytest.raises(InputError, match=f"the input holds {label}, but"):
            GatewayModel(params, bank).process(np.full((3, 4), label))
        with pytest.raises(InputError, match=f"the input holds {label}, but"):
            gateway_reference(params, bank, np.full((3, 4), label))
    with pytest.raises(InputError, match="2 MODCODs for 3 beams"):
        params.writes(GatewayBank.numbered(np.eye(3), MODCODS[:2]))
    with pytest.raises(InputError, match="no code rate 9/10"):
        params.writes(GatewayBank.numbered(np.eye(3), [modcod("QPSK-9/10")] * 3))
    with pytest.raises(InputError, match="share one reference index"):
        params.writes(
            GatewayBank(np.eye(3), [replace(f, reference_index=f.pilot_row) for f in bank.frames])
        )
