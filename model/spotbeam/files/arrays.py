"""Arrays in files: one reader and one writer for every command."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError
from spotbeam.files.containers import container_reader
from spotbeam.files.locator import Locator
from spotbeam.files.output import require_output, staging, write_file
from spotbeam.files.table import read_table
from spotbeam.files.text import file_size
from spotbeam.fixed.format import require_finite

_OUTPUT_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".txt")


def read_array(path: Path | str, headings: Sequence[str] = ()) -> NDArray[np.complex128]:
    """A finite, non-empty array from .npy, .npz, MATLAB .mat, or a text table.

    The name may end in options: see `spotbeam.files.locator`. Columns headed I and Q are paired.
    `headings` has a pattern for each wanted column, which then may stand anywhere in a table.
    """
    source = Locator.of(path)
    file_size(source.path)
    reader = container_reader(source)
    array, names = (reader(source), []) if reader else read_table(source)
    if not array.size:
        raise InputError(f"{source.path} holds an empty array, of shape {array.shape}")
    require_finite(array, str(source.path))
    array = _arranged(source, np.asarray(array, np.complex128), names, headings)
    return array.T if source.options.get("transpose") == "yes" else array


def as_signal(array: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """One row of samples, from a row, a column, or a real column each for I and Q.

    Any other array comes back as it is.
    """
    if array.size == max(array.shape, default=1):
        return array.ravel()
    if array.shape[1:] == (2,) and len(array) > 2 and not array.imag.any():
        return array[:, 0] + 1j * array[:, 1]
    return array


def check_output(path: Path) -> None:
    """Refuse now what `write_array` would refuse after the work."""
    if path.suffix.lower() not in _OUTPUT_SUFFIXES:
        raise InputError(f"cannot write {path}: name it {', '.join(_OUTPUT_SUFFIXES)}")
    require_output(path)


def write_array(path: Path | str, array: NDArray) -> None:
    """In the format that the suffix names. Text keeps every bit; containers call it `data`."""
    path = Path(path)
    check_output(path)
    write_file(path, encode_array(array, path.suffix))


@contextmanager
def growing_array(path: Path) -> Iterator[Callable[[NDArray], None]]:
    """Append to a complex64 .npy file too long for memory. It appears at the end, if not empty."""
    if path.suffix.lower() != ".npy":
        raise InputError(f"cannot write {path}: name it .npy")
    with staging(path.parent, [path.name]) as scratch, (scratch / path.name).open("wb") as file:

        def write_header(count: int) -> None:
            file.seek(0)  # NumPy pads its header, so that a longer length takes no more room
            header = {"descr": "<c8", "fortran_order": False, "shape": (count,)}
            np.lib.format.write_array_header_1_0(file, header)

        write_header(0)
        start = file.tell()
        yield lambda values: values.astype("<c8").tofile(file)
        write_header(count := (file.tell() - start) // 8)
        if not count:
            (scratch / path.name).unlink()


def encode_array(array: NDArray, suffix: str) -> bytes:
    buffer = io.BytesIO()
    match suffix.lower():
        case ".npy":
            np.save(buffer, array)
        case ".npz":
            np.savez(buffer, data=array)
        case ".mat":
            from scipy.io import savemat

            savemat(buffer, {"data": array})
        case _:
            if array.ndim > 2:
                raise InputError(f"text cannot hold an array of shape {array.shape}: name it .npy")
            rows = np.asarray(array, np.complex128).reshape(len(array), -1)
            np.savetxt(buffer, rows, fmt=["%.17g%+.17gj"] * rows.shape[1], delimiter=",")
    return buffer.getvalue()


def _arranged(
    source: Locator, array: NDArray, names: list[str], headings: Sequence[str]
) -> NDArray[np.complex128]:
    """The columns that the options, or else the headings, call for."""
    options, names = source.options, [name.lower() for name in names]
    rails = _rails(names) if "iq" not in options else []
    paired = options.get("iq") == "yes"
    matches = [[n for n, name in enumerate(names) if re.search(each, name)] for each in headings]
    if "columns" in options:
        columns = list(map(int, options["columns"].split(",")))
        if array.ndim != 2 or max(columns) >= array.shape[1]:
            raise InputError(f"{source.path} has shape {array.shape}, so no column {max(columns)}")
        array = array[:, columns]
    elif headings:
        found = [each[0] for each in matches if len(each) == 1]
        array = array[:, found] if len(set(found)) == len(headings) else array
    elif rails and not array.imag.any():
        array, paired = array[:, rails], True
    if not paired:
        return array
    if array.ndim < 2 or array.shape[-1] % 2 or array.imag.any():
        raise InputError(f"{source.path} does not have real columns in pairs, for I and Q")
    values = array[..., 0::2] + 1j * array[..., 1::2]
    return values.T if values.shape[1:] == (1,) else values


def _rails(names: list[str]) -> list[int]:
    """The columns of each real part and its imaginary part in turn, if the headings name such."""
    real, imaginary = (
        [n for n, name in enumerate(names) if re.search(rf"(?<![a-z])({words})(?![a-z])", name)]
        for words in ("i|re|real|in-?phase", "q|im|imag|imaginary|quadrature")
    )
    others = set(range(len(names))) - {*real, *imaginary}
    # One other column may come first: it counts the samples, or times them.
    if len(real) != len(imaginary) or set(real) & set(imaginary) or others - {0}:
        return []
    return [column for pair in zip(real, imaginary, strict=True) for column in pair]
