"""A system's rate tables, as TOML. `spotbeam init rate-tables` writes the patent's."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from spotbeam.errors import InputError
from spotbeam.files.documents import Schema, read_document
from spotbeam.mimo.rates import RateTables

VERSION = 1


class _Document(Schema):
    version: Literal[1] = 1
    required_snr_db: dict[str, dict[str, Annotated[float, Field(ge=-100, le=100)]]]
    combinations: list[str] = Field(default=[], max_length=10_000)


def read_rate_tables(path: Path | str) -> RateTables:
    document = read_document(Path(path), _Document, "TOML", VERSION)
    try:
        return RateTables.of(document.required_snr_db, document.combinations)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
