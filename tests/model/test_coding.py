from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from spotbeam.channel import noise
from spotbeam.dvb import modcod
from spotbeam.errors import InputError
from spotbeam.labels import soft_bits
from spotbeam.mimo.coding import MODULATIONS, Chain, Packet, convolutional
from spotbeam.mimo.coding.qam import modulate

HALF = Fraction(1, 2)


def test_the_mother_codes_impulse_response():
    first, second = convolutional.encode(np.ones(1, np.uint8), HALF).reshape(-1, 2).T
    assert (first.tolist(), second.tolist()) == ([1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1])


@pytest.mark.parametrize(
    ("rate", "distance"),
    [("1/4", 20), ("1/3", 14), ("1/2", 10), ("2/3", 6), ("3/4", 5), ("5/6", 4), ("7/8", 3)],
)
def test_each_puncturing_has_its_rate_and_free_distance(rate, distance):
    rate, messages = Fraction(rate), np.array(list(product([0, 1], repeat=11)), np.uint8)[1:]
    assert convolutional.sent_bits(rate, 420).size == 420 / rate
    weights = [
        convolutional.encode(np.pad(bits, (start, 0)), rate).sum()
        for bits in messages[messages[:, 0] == 1]
        for start in range(rate.numerator + 1)
    ]
    assert min(weights) == distance


@pytest.mark.parametrize("rate", ["1/4", "1/2", "7/12", "5/8", "7/8"])
def test_viterbi_finds_the_likeliest_message(rng, rate):
    rate, messages = Fraction(rate), np.array(list(product([0, 1], repeat=9)), np.uint8)
    words = 1 - 2.0 * np.array([convolutional.encode(bits, rate) for bits in messages])
    for ratios in rng.normal(size=(30, words.shape[1])):
        assert np.array_equal(
            convolutional.decode(ratios, rate, 9), messages[(words @ ratios).argmax()]
        )


@pytest.mark.parametrize(("name", "width"), MODULATIONS.items())
def test_constellations_have_unit_power_and_gray_labels(name, width):
    bits = np.array(list(product([0, 1], repeat=width)), np.uint8)
    points = modulate(bits.ravel(), name)
    distances = np.abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distances, distances[distances > 0].min()))
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert {int((bits[a] != bits[b]).sum()) for a, b in neighbours} == {1}


@pytest.mark.parametrize("noise_power", [2, 0.05, 1e-4])
def test_soft_bits_are_the_exact_likelihood_ratios(rng, noise_power):
    points, symbols = modcod("32APSK-3/4").points, noise(rng, 300)
    costs, ones = (
        -(abs(symbols[:, None] - points) ** 2) / noise_power,
        np.arange(32) >> np.c_[4:-1:-1] & 1,
    )
    exact = np.array(
        [logsumexp(costs[:, b == 0], 1) - logsumexp(costs[:, b == 1], 1) for b in ones]
    ).T
    found = soft_bits(symbols, noise_power, points).reshape(-1, 5)
    assert found[abs(exact) < 10] == pytest.approx(exact[abs(exact) < 10], abs=2e-3)
    assert found == pytest.approx(exact, rel=0.06, abs=2e-3)


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("rate", ["1/4", "3/4", "7/8"])
def test_the_chain_carries_its_throughput(rng, rate, joint):
    chain = Chain(Fraction(rate), ("256QAM", None, "16QAM", "BPSK"), 500, joint)
    sent = [rng.bytes(packet.size) for packet in chain.packets]
    symbols = chain.encode(sent)
    assert not symbols[1].any()
    assert 0 <= 13 * 500 * Fraction(rate) - sum(8 * len(each) + 38 for each in sent) < 9 * len(sent)
    assert chain.decode(symbols + noise(rng, symbols.shape, 1e-3), 1e3) == sent


def test_joint_coding_shares_margin_and_separate_coding_contains_the_damage(rng):
    snrs = np.array([[30], [0.8]])  # each stream alone would need 2.3
    outcomes = {}
    for joint in (True, False):
        chain = Chain(HALF, ("QPSK", "QPSK"), 400, joint)
        sent = [rng.bytes(packet.size) for packet in chain.packets]
        heard = chain.encode(sent) + noise(rng, (2, 400)) / np.sqrt(snrs)
        outcomes[joint] = [each is not None for each in chain.decode(heard, snrs)]
    assert outcomes == {True: [True], False: [True, False]}


def test_silence_is_not_a_packet_and_sizes_are_checked():
    packet = Packet(HALF, ("QPSK",), 100)
    assert packet.decode(np.zeros((1, 100)), 0.0) is None
    with pytest.raises(InputError, match="must have 7"):
        packet.encode(b"too long!")
    with pytest.raises(InputError, match="no room"):
        Packet(HALF, ("QPSK",), 20)
    with pytest.raises(InputError, match="rate must be one of"):
        Packet(Fraction(9, 10), ("QPSK",), 100)
