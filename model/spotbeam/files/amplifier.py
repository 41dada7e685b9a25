"""A fitted amplifier as JSON. docs/files.md describes the format."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from spotbeam.amplifier import AmplifierModel, ModelSize
from spotbeam.errors import InputError
from spotbeam.files.documents import Pair, Schema, read_document
from spotbeam.files.output import write_file

VERSION = 1


class _Size(Schema):
    order: int
    memory: int
    lead: int
    cross: int


class _Document(Schema):
    format: Literal["spotbeam-amplifier"]
    version: Literal[1]
    size: _Size
    peak: float
    gain: Pair
    delay: Annotated[int, Field(ge=-(10**7), le=10**7)]
    coefficients: list[Pair]


def read_amplifier(path: Path | str) -> AmplifierModel:
    document = read_document(Path(path), _Document, "JSON", VERSION)
    try:
        size, flat = (
            ModelSize(**document.size.model_dump()),
            np.array([complex(*pair) for pair in document.coefficients]),
        )
        coefficients = flat.reshape(-1, size.taps) if flat.size == size.terms else flat
        return AmplifierModel(
            size, coefficients, document.peak, complex(*document.gain), document.delay
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_amplifier(path: Path | str, model: AmplifierModel) -> None:
    document = {
        "format": "spotbeam-amplifier",
        "version": VERSION,
        "size": asdict(model.size),
        "peak": model.peak,
        "gain": [model.gain.real, model.gain.imag],
        "delay": model.delay,
        "coefficients": [[value.real, value.imag] for value in model.coefficients.ravel().tolist()],
    }
    write_file(Path(path), json.dumps(document) + "\n")
