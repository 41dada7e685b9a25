"""Keys for stored results: they change whenever the result could."""

import hashlib
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


def digest(value: Any) -> str:
    """Of nested dataclasses, sequences, arrays and plain values."""
    hashed = hashlib.sha256(type(value).__name__.encode())
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    elif type(value).__repr__ is object.__repr__:  # which would give an address
        value = sorted(vars(value).items())
    if isinstance(value, np.ndarray):
        hashed.update(repr((value.shape, value.dtype)).encode() + value.tobytes())
    elif isinstance(value, bytes):
        hashed.update(value)
    elif isinstance(value, list | tuple):
        hashed.update("".join(map(digest, value)).encode())
    else:
        hashed.update(repr(value).encode())
    return hashed.hexdigest()[:32]


@cache
def code_digest() -> str:
    """Changes whenever a model could give another result."""
    root = Path(__file__).parent
    sources = sorted(
        path for kind in ("*.py", "*.csv", "*.toml", "*.txt") for path in root.rglob(kind)
    )
    return digest([path.read_bytes() for path in sources])
