"""Recordings of complex samples, read a stretch at a time: SigMF, raw, or .npy."""

import json
import re
import tarfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError
from spotbeam.files.arrays import as_signal, read_array
from spotbeam.files.locator import Locator
from spotbeam.files.output import staging
from spotbeam.files.text import file_size, read_text

_RAW_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "cf32"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}
_ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".csv", ".tsv", ".txt")
_METADATA_BYTES = 1 << 26


@dataclass(frozen=True)
class FileRecording:
    """Interleaved I and Q. Integers are read as they are, with no scaling."""

    path: Path
    part: np.dtype
    offset: int
    length: int
    sample_rate_hz: float

    def read(self, start: int, count: int) -> NDArray[np.complex128]:
        where = self.offset + 2 * start * self.part.itemsize
        parts = np.fromfile(self.path, self.part, 2 * count, offset=where).astype(np.float64)
        if self.part.kind == "u":
            parts -= np.iinfo(self.part).max / 2
        if not (finite := np.isfinite(parts)).all():
            raise InputError(
                f"{self.path} holds NaN or an infinite value at sample "
                f"{start + finite.argmin() // 2}; is its sample type right?"
            )
        return parts.view(np.complex128)


@dataclass(frozen=True, eq=False)
class ArrayRecording:
    samples: NDArray
    sample_rate_hz: float

    @property
    def length(self) -> int:
        return self.samples.size

    def read(self, start: int, count: int) -> NDArray[np.complex128]:
        return self.samples[start : start + count].astype(np.complex128)


def open_recording(
    path: Path | str, sample_rate_hz: float | None = None, datatype: str | None = None
) -> FileRecording | ArrayRecording:
    """`sample_rate_hz` and `datatype` override what the file's metadata or its suffix says."""
    path = Path(path)
    suffix = Locator.of(path).path.suffix.lower()
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        path, suffix = Path(f"{path}.sigmf-meta"), ".sigmf-meta"
    if suffix in _ARRAY_SUFFIXES:
        samples = as_signal(read_array(path))
        if samples.ndim != 1:
            raise InputError(f"{path} has shape {samples.shape}, but must be one row of samples")
        return ArrayRecording(samples, _rate(path, sample_rate_hz))

    offset, facts = 0, {"core:datatype": _RAW_SUFFIXES.get(suffix)}
    if suffix == ".sigmf":
        text, offset, size = _archive(path)
        facts = _metadata(path, text)
    elif suffix in (".sigmf-meta", ".sigmf-data"):
        meta = path.with_suffix(".sigmf-meta")
        facts = _metadata(meta, read_text(meta, _METADATA_BYTES))
        path = meta.with_name(
            Path(facts.get("core:dataset") or meta.with_suffix(".sigmf-data")).name
        )
        size = file_size(path)
    else:
        size = file_size(path)
    header, trailer = (
        _count(path, facts, key) for key in ("core:header_bytes", "core:trailing_bytes")
    )
    part = _part_type(path, datatype or facts["core:datatype"])
    length, spare = divmod(size - header - trailer, 2 * part.itemsize)
    if spare or length < 1:
        raise InputError(
            f"{path} does not hold a whole number of samples: it is cut off, or not of that type"
        )
    rate = facts.get("core:sample_rate") if sample_rate_hz is None else sample_rate_hz
    return FileRecording(path, part, offset + header, length, _rate(path, rate))


def write_recording(
    path: Path, stretches: Iterable[NDArray], sample_rate_hz: float, datatype: str, about: str
) -> None:
    """SigMF, from samples with a mean power near 1. Integers put that 12 dB below full scale."""
    if path.suffix not in (".sigmf-meta", ".sigmf-data"):
        raise InputError(f"cannot write {path}: name it .sigmf-meta")
    part = _part_type(path, datatype)
    endian = "" if part.itemsize == 1 else "_be" if datatype.endswith("_be") else "_le"
    facts = {
        "core:datatype": datatype.partition("_")[0] + endian,
        "core:sample_rate": _rate(path, sample_rate_hz),
        "core:version": "1.2.0",
        "core:recorder": "Spotbeam",
        "core:description": about,
    }
    document = {"global": facts, "captures": [{"core:sample_start": 0}], "annotations": []}
    data, meta = (path.with_suffix(f".sigmf-{kind}").name for kind in ("data", "meta"))
    with staging(path.parent, [data, meta]) as scratch, (scratch / data).open("wb") as file:
        for samples in stretches:
            parts = np.ascontiguousarray(samples, np.complex128).view(np.float64)
            if part.kind != "f":
                low, high = np.iinfo(part).min, np.iinfo(part).max
                centre = high / 2 if part.kind == "u" else 0
                parts = np.clip(np.rint(parts * (high - low) / 8 + centre), low, high)
            file.write(parts.astype(part).tobytes())
        (scratch / meta).write_text(json.dumps(document, indent=2) + "\n")


def _metadata(path: Path, text: str) -> dict[str, Any]:
    """SigMF's global object, with the first capture's header size."""
    try:
        document = json.loads(text)
        facts, captures = dict(document["global"]), list(document.get("captures", []))
        headers = [capture.get("core:header_bytes", 0) for capture in captures] or [0]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not SigMF metadata, or is cut off ({error})") from error
    if facts.get("core:num_channels", 1) != 1 or any(headers[1:]):
        raise InputError(
            f"{path} has several channels, or headers among its samples: neither is supported"
        )
    if not isinstance(facts.get("core:dataset", ""), str):
        raise InputError(f"{path}: core:dataset must be a file name")
    return {"core:datatype": None, **facts, "core:header_bytes": headers[0]}


def _archive(path: Path) -> tuple[str, int, int]:
    """The metadata, and where the samples lie. Nothing is extracted."""
    file_size(path)
    try:
        with tarfile.open(path, "r:") as archive:
            files = [member for member in archive if member.isfile()]
            (meta,), (data,) = (
                [m for m in files if m.name.endswith(f".sigmf-{k}")] for k in ("meta", "data")
            )
            stream = archive.extractfile(meta)
            text = stream.read(_METADATA_BYTES).decode() if stream else ""
    except (tarfile.TarError, ValueError) as error:
        raise InputError(
            f"{path} is not a whole SigMF archive of one recording ({error})"
        ) from error
    return text, data.offset_data, data.size


def _count(path: Path, facts: dict[str, Any], key: str) -> int:
    if not isinstance(value := facts.get(key, 0), int) or value < 0:
        raise InputError(f"{path}: {key} must be a whole number, not {value!r}")
    return value


def _part_type(path: Path, datatype: object) -> np.dtype:
    match = re.fullmatch(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?", str(datatype))
    if not match:
        said = "is unknown" if datatype is None else f"{datatype!r} is not a complex SigMF type"
        raise InputError(
            f"the sample type of {path} {said}: give --datatype cf32, ci16, ci8 or cu8"
        )
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def _rate(path: Path, rate: object) -> float:
    if rate is None:
        raise InputError(f"{path} does not say its sample rate: give --sample-rate")
    if not isinstance(rate, int | float) or not 0 < rate < np.inf:
        raise InputError(f"the sample rate must be a number above 0, not {rate!r}")
    return float(rate)
