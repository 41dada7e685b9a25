"""A file as a waveform."""

from collections.abc import Iterator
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
)


def transmit(
    file: Annotated[Path, typer.Argument(help="Any file.")],
    symbol_rate: Annotated[float, typer.Option(help="In Hz.")],
    rolloff: Annotated[float, typer.Option(help="Such as 0.2.")],
    output: Annotated[Path, typer.Option(help="X.sigmf-meta; the samples go beside it.")],
    modcod: Annotated[str, typer.Option(help="A DVB-S2 MODCOD, such as 8PSK-3/4.")] = "QPSK-1/2",
    number: Annotated[
        int, typer.Option("--format", help="2 for normal frames, or 3 for short ones.")
    ] = 2,
    samples_per_symbol: Annotated[int, typer.Option(min=2, max=64)] = 2,
    datatype: Annotated[str, typer.Option(help="cf32, ci16, ci8 or cu8.")] = "cf32_le",
    sosf_row: SosfRow = 0,
    pilot_row: PilotRow = 0,
    reference_index: ReferenceIndex = 0,
    payload_index: PayloadIndex = 0,
    as_json: Json = False,
) -> None:
    """Send a file as DVB-S2X super-frames. `receive --payload` gets it back."""
    from spotbeam import dvb
    from spotbeam.files.recording import write_recording
    from spotbeam.files.text import file_size
    from spotbeam.transport import Sender

    if not 0 < symbol_rate < float("inf"):
        raise InputError(f"the symbol rate must be finite and above 0, not {symbol_rate}")
    rows_and_scramblers = sosf_row, pilot_row, reference_index, payload_index
    frame = dvb.Superframe(number, *rows_and_scramblers, dvb.modcod(modcod))
    file_size(file, may_be_empty=True)
    sample_rate = symbol_rate * samples_per_symbol
    about = (
        f"DVB-S2X super-frames of format {number}, {frame.modcod.name}, at {symbol_rate:.12g} "
        f"symbols a second, with a roll-off of {rolloff:g}"
    )
    with file.open("rb") as source, Progress() as progress:
        sender = Sender(source, frame, rolloff)
        samples = sender.symbols * samples_per_symbol

        def stretches() -> Iterator[Any]:
            progress.stage(f"encoding {sender.size:,} bytes as {samples:,} samples")
            written = 0
            for stretch in sender.waveform(samples_per_symbol):
                yield stretch
                progress.fraction((written := written + stretch.size) / samples)

        write_recording(output, stretches(), sample_rate, datatype, about)
    result = {
        "output": str(output),
        "modcod": frame.modcod.name,
        "format": number,
        "bytes": sender.size,
        "frames": sender.frames,
        "superframes": sender.superframes,
        "samples": samples,
        "sample_rate_hz": sample_rate,
    }
    text = (
        f"Wrote {output}: {sender.size:,} bytes in {sender.frames:,} frame(s) and "
        f"{sender.superframes:,} super-frame(s); {sender.symbols / symbol_rate:.3g} s of signal."
    )
    finish(result, text, as_json)
