"""Files through `transmit` and `receive --payload`."""

import io
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sigmf

from spotbeam.channel import noise, resample
from spotbeam.dvb import SUPERFRAME_LENGTH, Superframe, modcod, shape
from spotbeam.dvb.fec import BasebandHeader
from spotbeam.errors import InputError
from spotbeam.transport import Collector, Sender, pieces
from spotbeam.transport.sender import LEAD_IN, LEAD_OUT

LINK = "--symbol-rate 1e6 --rolloff 0.2"
RECEIVE = f"receive y.cf32 --sample-rate 2e6 {LINK} --payload out.bin"


def transmit(cli, content, options):
    Path("in.bin").write_bytes(content)
    outcome = cli(f"transmit in.bin {LINK} --output x.sigmf-meta {options} --json")
    assert outcome.status == 0
    return outcome.json, np.fromfile("x.sigmf-data", np.complex64)


def record(samples, rng, snr_db):
    (samples + noise(rng, samples.size, 2 * 10 ** (-snr_db / 10))).astype(np.complex64).tofile(
        "y.cf32"
    )


@pytest.mark.parametrize(
    ("name", "number", "size"),
    [
        ("QPSK-1/4", 3, 1),
        ("8PSK-3/4", 2, 170_001),
        ("16APSK-2/3", 3, 50_000),
        ("32APSK-9/10", 2, 326_115),
    ],
)
def test_a_file_survives_noise_offsets_and_an_inverted_spectrum(cli, rng, name, number, size):
    content = rng.bytes(size)
    sent, samples = transmit(cli, content, f"--modcod {name} --format {number} --payload-index 9")
    assert samples.size == sent["samples"]
    samples = resample(samples, -90, start=777.3).conj()
    record(
        0.03 * samples * np.exp(-0.4j * np.arange(samples.size)),
        rng,
        modcod(name).threshold_db + 0.8 + 30.46,
    )
    outcome = cli(f"{RECEIVE} --payload-index 9 --json")
    assert (outcome.status, outcome.json["inverted"]) == (0, True)
    assert outcome.json["payload"]["damaged_frames"] == 0
    assert Path("out.bin").read_bytes() == content

    Path("out.bin").unlink()
    through_core = cli(f"{RECEIVE} --payload-index 9 --core-timing --json")
    assert (through_core.status, Path("out.bin").read_bytes()) == (0, content)
    assert 0 < abs(through_core.json["snir_db"] - outcome.json["snir_db"]) < 0.1


@pytest.mark.parametrize("options", ["", "--datatype cu8 --samples-per-symbol 3"])
def test_an_empty_file_as_it_was_written(cli, options):
    Path("in.bin").touch()
    assert cli(f"transmit in.bin {LINK} --output x.sigmf-meta {options}").status == 0
    written = sigmf.fromfile("x.sigmf-meta")
    written.validate()
    assert written.get_global_field("core:datatype") == ("cu8" if options else "cf32_le")
    assert cli(f"receive x.sigmf-meta {LINK} --payload out.bin").status == 0
    assert Path("out.bin").read_bytes() == b""


@pytest.mark.parametrize("harm", ["burst", "gap", "cut", "noise"])
def test_damage_is_counted_and_never_passed_off_as_good(cli, rng, harm):
    content = rng.bytes(300_000)
    sent, samples = transmit(cli, content, "--modcod 8PSK-3/4")
    if harm == "burst":
        samples[440_000:450_000] += noise(rng, 10_000, 10)
    if harm == "gap":
        samples[400_000:700_000] = 0
    record(samples[:1_700_000] if harm == "cut" else samples, rng, 4 if harm == "noise" else 12)
    Path("out.bin").write_text("earlier")
    outcome = cli(f"{RECEIVE} --json")
    result = outcome.json["payload"]
    assert (outcome.status, result["intact"], Path("out.bin").read_text()) == (1, False, "earlier")
    if harm == "noise":
        assert (result["good_frames"], result["damaged_frames"], result["output"]) == (0, 54, None)
        assert not Path("out.bin.partial").exists()
        return
    expected = bytearray(content)
    for start, stop in result["missing"]:
        expected[start:stop] = bytes(stop - start)
    assert Path("out.bin.partial").read_bytes() == expected
    assert result["damaged_frames"] == pytest.approx(
        sent["frames"] * (1 - result["received"] / 300_000), abs=0.7
    )
    assert 1 <= result["damaged_frames"] <= {"burst": 2, "gap": 12, "cut": 17}[harm]


def test_damage_beside_an_intact_file_still_gives_status_1(cli, rng):
    _, samples = transmit(cli, b"short", "--modcod 8PSK-3/4")
    samples[900_000:910_000] += noise(rng, 10_000, 10)
    record(samples, rng, 12)
    outcome = cli(RECEIVE)
    assert (outcome.status, Path("out.bin").read_bytes()) == (1, b"short")
    assert "1 damaged" in outcome.out


def test_the_waveform_has_no_seams():
    frame = Superframe(modcod=modcod("16APSK-3/4"))
    sender = Sender(io.BytesIO(bytes(range(256)) * 1000), frame, 0.1)
    symbols = np.concatenate(
        [frame.symbols(frame.modcod.points[sender.labels(n)]) for n in range(-1, 3)]
    )
    whole = shape(symbols[SUPERFRAME_LENGTH - LEAD_IN : 3 * SUPERFRAME_LENGTH + LEAD_OUT], 0.1, 3)
    assert np.allclose(np.concatenate(list(sender.waveform(3))), np.sqrt(3) * whole)


def test_pieces_in_any_order_with_repeats_strangers_and_lies(monkeypatch):
    def frame(piece, sync=pieces.SYNC):
        field = piece.encode()
        return BasebandHeader.continuous(len(field), 0.2, sync).frame(field, 100)

    size, checksum = pieces.checksum_of(io.BytesIO(b"abcdef"))
    first, second = (pieces.Piece(size, checksum, *part) for part in ((0, b"abc"), (3, b"def")))
    collector = Collector(file := io.BytesIO())
    for each in (
        frame(second),
        frame(second),
        frame(replace(first, checksum=1)),
        frame(first, 0x47),
    ):
        collector.add_frame(each)
    collector.add_frame(frame(replace(first, offset=5)))
    collector.add_frame(frame(first).replace(b"abc", b"abd"))
    so_far = collector.delivery()
    assert (so_far.missing, so_far.damaged_frames, so_far.foreign_frames) == ([(0, 3)], 2, 2)
    collector.add_frame(frame(replace(first, data=b"abd")))
    assert not collector.delivery().intact
    collector.add_frame(frame(first))
    assert (collector.delivery().intact, file.getvalue()) == (True, b"abcdef")

    with monkeypatch.context() as later:
        later.setattr(pieces, "VERSION", 2)
        newer = frame(first)
    with pytest.raises(InputError, match="upgrade"):
        collector.add_frame(newer)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_command_leaves_earlier_outputs_whole(cli, tmp_path, how):
    transmit(cli, b"earlier", "")
    before = {path: path.read_bytes() for path in tmp_path.glob("x.*")}
    Path("in.bin").write_bytes(bytes(50_000_000))
    line = f"transmit in.bin {LINK} --output x.sigmf-meta".split()
    with subprocess.Popen(
        [sys.executable, "-m", "spotbeam_cli", *line], stderr=subprocess.PIPE
    ) as child:
        while child.poll() is None and not any(
            f.stat().st_size for f in tmp_path.glob(".spotbeam-*/*")
        ):
            time.sleep(0.02)
        child.send_signal(how)
        assert b"Traceback" not in child.stderr.read()
    assert child.returncode not in (0, 2)
    assert {path: path.read_bytes() for path in tmp_path.glob("x.*")} == before
    assert how == signal.SIGKILL or not list(tmp_path.glob(".spotbeam-*"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("none.bin --output x.sigmf-meta", "cannot read none.bin"),
        ("in.bin --output x.wav", "name it .sigmf-meta"),
        ("in.bin --output x.sigmf-meta --modcod 8PSK-1/2", "choose from 8PSK-3/5"),
        ("in.bin --output x.sigmf-meta --modcod QPSK-9/10 --format 3", "no code rate 9/10"),
        ("in.bin --output x.sigmf-meta --datatype rf32", "--datatype"),
        ("big.bin --output x.sigmf-meta", "the limit is"),
    ],
)
def test_refusals(refused, options, cause):
    Path("in.bin").touch()
    with Path("big.bin").open("wb") as file:
        file.truncate(1 << 32)
    refused(f"transmit {options} {LINK}", cause)
