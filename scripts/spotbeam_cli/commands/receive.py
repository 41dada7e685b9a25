"""The terminal, on a recording."""

from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from spotbeam.errors import InputError
from spotbeam_cli.console import (
    Json,
    PayloadIndex,
    PilotRow,
    Progress,
    ReferenceIndex,
    SosfRow,
    finish,
    table,
)


def receive(
    file: Annotated[
        Path, typer.Argument(metavar="RECORDING", help="SigMF, raw samples or an array.")
    ],
    symbol_rate: Annotated[float, typer.Option(help="In Hz.")],
    rolloff: Annotated[float, typer.Option(help="Such as 0.2.")],
    sample_rate: Annotated[
        float | None, typer.Option(help="In Hz; SigMF says it by itself.")
    ] = None,
    datatype: Annotated[
        str | None, typer.Option(help="cf32, ci16, ci8 or cu8; or by suffix.")
    ] = None,
    sosf_row: SosfRow = 0,
    pilot_row: PilotRow = 0,
    reference_index: ReferenceIndex = 0,
    payload_index: PayloadIndex = 0,
    engine: Annotated[
        str, typer.Option(help="Runs the terminal core: float, fixed or rtl.")
    ] = "fixed",
    cancel: Annotated[bool, typer.Option(help="Subtract each beam before the next.")] = True,
    core_timing: Annotated[
        bool, typer.Option("--core-timing", help="Take the payload from the core's own symbols.")
    ] = False,
    symbols: Annotated[Path | None, typer.Option(help="Write the payload symbols (.npy).")] = None,
    payload: Annotated[
        Path | None, typer.Option(help="Decode the file that `transmit` sent, and write it here.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw what was heard (.png, .svg, .pdf).")
    ] = None,
    as_json: Json = False,
) -> None:
    """Lock to a recording and report its beams' channels. Status 1 without lock, or with damage."""
    from spotbeam.files.arrays import growing_array
    from spotbeam.files.payload import partial_name, received_file
    from spotbeam.files.recording import open_recording
    from spotbeam.receiver import Carrier, Receiver, Reception
    from spotbeam.terminal import TerminalModel
    from spotbeam_tb import ENGINES, Cosimulation
    from spotbeam_tb.verilate import compiler

    if engine not in ENGINES:
        raise InputError(f"there is no engine {engine!r}; the engines are {', '.join(ENGINES)}")
    if engine == "rtl":
        compiler()
    if plot is not None:
        from spotbeam_cli import reception_plot

        reception_plot.check_output(plot)
    carrier = Carrier(symbol_rate, rolloff, sosf_row, pilot_row, reference_index, payload_index)
    recording = open_recording(file, sample_rate, datatype)
    with Progress() as progress, ExitStack() as stack:
        cores: dict[str, Any] = {
            "fixed": TerminalModel,
            "rtl": partial(Cosimulation, announce=progress.stage),
        }
        receiver = Receiver(
            recording, carrier, cores.get(engine), cancel, progress.fraction, core_timing
        )
        collector = stack.enter_context(received_file(payload)) if payload else None
        progress.stage(f"searching {recording.length:,} samples")
        reception = Reception.of(
            receiver,
            on_payload=stack.enter_context(growing_array(symbols)) if symbols else lambda _: None,
            on_event=lambda event: progress.stage(f"{event.kind} at sample {event.sample:,}"),
            on_bundle=collector.add if collector else lambda _: None,
        )
    result = reception.figures(symbol_rate)
    if plot is not None:
        reception_plot.draw(reception, plot)
    text, passed = _describe(result), reception.locked
    if payload and collector:
        delivery = collector.delivery()
        written = (
            payload if delivery.intact else partial_name(payload) if delivery.received else None
        )
        result["payload"] = {**asdict(delivery), "output": written and str(written)}
        text += f"\n{_describe_delivery(delivery, written)}" if reception.locked else ""
        passed = delivery.intact and not delivery.damaged_frames
    finish(result, text, as_json, passed)


def _describe_delivery(delivery: Any, written: Path | None) -> str:
    text = f"Frames: {delivery.good_frames:,} good, {delivery.damaged_frames:,} damaged"
    if delivery.foreign_frames:
        text += f", {delivery.foreign_frames:,} that are not of this file"
    if delivery.intact:
        return f"{text}. Wrote {written}: all {delivery.size:,} bytes, and their checksum holds."
    if written is None:
        return f"{text}. No part of a file arrived; are --payload-index and the rows right?"
    missing = delivery.size - delivery.received
    problem = (
        f"{missing:,} of {delivery.size:,} bytes are missing" if missing else "Its checksum fails"
    )
    return f"{text}. {problem}. What arrived is in {written}, with zeros in the gaps."


def _describe(result: dict[str, Any]) -> str:
    if not result["locked"]:
        text = "No lock: the {stage} stage failed, at {measurement} ({meaning}).\nNext: {advice}."
        return text.format(**result["failure"])
    source = (
        "from the SFFI"
        if result["sffi_decoded"]
        else "by the pilots; the SFFI was unreadable (--payload-index?)"
    )
    lines = [
        f"Locked on {len(result['superframes'])} super-frame(s) of format "
        f"{'0, 1 or 4' if result['format'] is None else result['format']} ({source}).",
        f"Carrier offset {result['carrier_offset_hz']:+,.0f} Hz, clock {result['clock_ppm']:+.1f} "
        f"ppm{', spectrum inverted' if result['inverted'] else ''}.",
    ]
    lines += [
        f"Lock {'regained' if e['kind'] == 'locked' else 'lost'} at sample {e['sample']:,}."
        for e in result["events"][1:]
    ]
    if result["bundles"]:
        counts = ", ".join(f"{count} {name}" for name, count in result["bundles"].items())
        snir = "" if result["snir_db"] is None else f" Payload SNIR {result['snir_db']:.1f} dB."
        lines.append(f"Bundles: {counts}.{snir}")
    if not result["beams"]:
        return "\n".join([*lines, "It has no pilots, so there is no channel report."])
    formats = {
        "pilot_row": "d",
        "level_db": ".2f",
        "phase_deg": ".1f",
        "delay_symbols": ".2f",
        "frequency_offset_hz": ".0f",
        "snr_db": ".1f",
    }
    rows = [[format(beam[key], spec) for key, spec in formats.items()] for beam in result["beams"]]
    headings = ("Pilot row", "Level, dB", "Phase, deg", "Delay, symbols", "Offset, Hz", "C/N, dB")
    return "\n".join([*lines, table(headings, rows), f"Feedback message: {result['feedback_hex']}"])
