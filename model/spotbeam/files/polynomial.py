"""Predistortion coefficients as JSON, with what the next round of learning needs to know."""

import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from spotbeam.errors import InputError
from spotbeam.files.documents import Pair, Schema, read_document
from spotbeam.files.output import write_file
from spotbeam.predistortion import Factor, Polynomial, Progress

VERSION = 1
_PAIR = Field(min_length=2, max_length=2)
_MAX_DELAY = 1024


class _Term(Schema):
    factors: list[Annotated[list[Annotated[int, Field(ge=-_MAX_DELAY, le=_MAX_DELAY)]], _PAIR]]
    weight: Pair


class _Previous(Schema):
    mer_db: float
    carriers: list[list[_Term]]


class _Learning(Schema):
    rounds: Annotated[int, Field(ge=0)] = 0
    step: Annotated[float, Field(gt=0, le=1)] = 1.0
    previous: _Previous | None = None


class _Document(Schema):
    format: Literal["spotbeam-dpd"]
    version: Literal[1]
    spacing: float
    carriers: list[list[_Term]]
    learning: _Learning = _Learning()


def read_progress(path: Path | str) -> Progress:
    document = read_document(Path(path), _Document, "JSON", VERSION)

    def polynomial(carriers: list[list[_Term]]) -> Polynomial:
        outputs = [
            [(tuple(Factor(*pair) for pair in t.factors), complex(*t.weight)) for t in terms]
            for terms in carriers
        ]
        try:
            return Polynomial(document.spacing, outputs)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    learning = document.learning
    previous = (
        None
        if learning.previous is None
        else (polynomial(learning.previous.carriers), learning.previous.mer_db)
    )
    return Progress(polynomial(document.carriers), learning.rounds, learning.step, previous)


def read_polynomial(path: Path | str) -> Polynomial:
    return read_progress(path).polynomial


def progress_json(progress: Progress) -> str:
    def carriers(polynomial: Polynomial) -> list[list[dict[str, Any]]]:
        return [
            [{"factors": term, "weight": [w.real, w.imag]} for term, w in entries]
            for entries in polynomial.outputs
        ]

    document: dict[str, Any] = {
        "format": "spotbeam-dpd",
        "version": VERSION,
        "spacing": progress.polynomial.spacing,
    }
    document["carriers"] = carriers(progress.polynomial)
    if progress.rounds:
        document["learning"] = {"rounds": progress.rounds, "step": progress.step}
    if progress.previous:
        earlier, mer_db = progress.previous
        document["learning"]["previous"] = {"mer_db": mer_db, "carriers": carriers(earlier)}
    # A line for each term, so that the file reads and compares well.
    return (
        re.sub(r'(\[?\{"factors"|"learning")', r"\n \1", json.dumps(document)).replace(" \n", "\n")
        + "\n"
    )


def write_progress(path: Path | str, progress: Progress) -> None:
    write_file(Path(path), progress_json(progress))


def write_polynomial(path: Path | str, polynomial: Polynomial) -> None:
    write_progress(path, Progress(polynomial))
