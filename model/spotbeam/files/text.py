"""Opening a user's file, and decoding its text."""

import codecs
import stat
from pathlib import Path

from spotbeam.errors import InputError
from spotbeam.files.output import protect

MAX_TEXT_BYTES = 1 << 29

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_size(path: Path, may_be_empty: bool = False) -> int:
    """The size of a file that exists and can be read. Every reader starts here."""
    try:
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
            raise InputError(f"{path} is not a plain file")  # opening a pipe could wait for ever
        with path.open("rb"):
            size = status.st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not size and not may_be_empty:
        raise InputError(f"{path} is empty")
    protect(path)
    return size


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """UTF-8, UTF-16 or a Windows code page, with any line end turned into a newline."""
    if (size := file_size(path)) > limit:
        raise InputError(f"{path} has {size} bytes; the limit for such a file is {limit}")
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not whole {encoding} text; is it cut off?") from None
        text = raw.decode("cp1252", errors="replace")  # numbers are ASCII in every code page
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
