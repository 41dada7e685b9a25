"""A GDFE design as JSON: the `thp` core's coefficients, and what each receiver must be told."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from spotbeam.errors import InputError
from spotbeam.files.documents import Pair, Schema, read_document
from spotbeam.mimo.gdfe import ThpCoefficients, ThpReceiver

VERSION = 1
_Matrix = Annotated[list[list[Pair]], Field(min_length=1)]
_Seeds = list[Annotated[int, Field(ge=0, lt=2**32)]]


class _Receiver(Schema):
    receiver: Annotated[int, Field(ge=0)]
    feedforward: _Matrix
    seeds: _Seeds


class _Document(Schema):
    format: Literal["spotbeam-gdfe"]
    version: Literal[1]
    feedback: _Matrix
    beamformer: _Matrix
    seeds: _Seeds
    receivers: list[_Receiver]


def gdfe_json(coefficients: ThpCoefficients, receivers: Mapping[int, ThpReceiver]) -> str:
    document = {
        "format": "spotbeam-gdfe",
        "version": VERSION,
        "feedback": _pairs(coefficients.feedback),
        "beamformer": _pairs(coefficients.beamformer),
        "seeds": list(coefficients.seeds),
        "receivers": [
            {"receiver": number, "feedforward": _pairs(each.feedforward), "seeds": list(each.seeds)}
            for number, each in receivers.items()
        ],
    }
    return json.dumps(document) + "\n"


def read_gdfe(path: Path | str) -> tuple[ThpCoefficients, dict[int, ThpReceiver]]:
    document = read_document(Path(path), _Document, "JSON", VERSION)
    try:
        matrices = _matrix(document.feedback), _matrix(document.beamformer)
        return ThpCoefficients(*matrices, document.seeds), {
            each.receiver: ThpReceiver(_matrix(each.feedforward), each.seeds)
            for each in document.receivers
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def read_thp(path: Path | str) -> ThpCoefficients:
    return read_gdfe(path)[0]


def _pairs(matrix: NDArray) -> list[list[list[float]]]:
    return [[[value.real, value.imag] for value in row] for row in matrix.tolist()]


def _matrix(rows: list[list[list[float]]]) -> NDArray[np.complex128]:
    if len(set(map(len, rows))) > 1:
        raise InputError("a matrix has rows of different lengths")
    return np.array([[complex(*pair) for pair in row] for row in rows], np.complex128)
