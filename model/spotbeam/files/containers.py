"""Arrays in NumPy's and MATLAB's files. Shapes are checked before any values are read."""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from spotbeam.errors import InputError
from spotbeam.files.locator import Locator

MAX_VALUES = 1 << 28
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_COMPRESSED, _MATLAB_SPARSE = 15, 5
_MATLAB_ELEMENTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def container_reader(source: Locator) -> Callable[[Locator], NDArray] | None:
    """By the file's first bytes, and then by its suffix. None for text."""
    with source.path.open("rb") as file:
        start = file.read(520)
    suffix = source.path.suffix.lower()
    if _HDF5 in (start[:8], start[512:]):
        return _read_hdf5
    if start.startswith(b"\x93NUMPY"):
        return _read_npy
    if start.startswith(b"PK\3\4"):
        return _read_npz
    if suffix in (".npy", ".npz"):
        raise InputError(f"{source.path} is not a NumPy file, or is cut off")
    # Only version 4 has no title, and `save -ascii` writes text under any name.
    titled = re.match(rb"MATLAB \d\.\d MAT-file", start)
    return _read_matlab if titled or (suffix == ".mat" and b"\0" in start) else None


def _read_npy(source: Locator) -> NDArray:
    with _blamed(source), source.path.open("rb") as file:
        return _numpy_array(source, file, source.path.stat().st_size)


def _read_npz(source: Locator) -> NDArray:
    with _blamed(source), zipfile.ZipFile(source.path) as archive:
        if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
            raise InputError(f"{source.path} is a spreadsheet's own file: save it as CSV")
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        member = members[_chosen(source, members)]
        with archive.open(member) as file:
            return _numpy_array(source, file, member.file_size)


def _numpy_array(source: Locator, file: IO[bytes], size: int) -> NDArray:
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    shape, _, kind = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        file
    )
    if kind.hasobject:
        raise InputError(f"{source.path} holds Python objects, which are never unpickled")
    if kind.kind not in "biufc":
        raise InputError(f"{source.path} holds values of type {kind}, not numbers")
    _require_size(source, shape)
    if math.prod(shape) * kind.itemsize > size - file.tell():
        raise ValueError("it is shorter than its header says")
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _read_matlab(source: Locator) -> NDArray:
    from scipy.io import matlab

    with _blamed(source):
        listed = matlab.whosmat(source.path)
        shapes = {n: shape for n, shape, kind in listed if kind in {*_MATLAB_NUMBERS, "sparse"}}
        _require_size(source, shapes[name := _chosen(source, shapes)])
        with source.path.open("rb") as file:
            if matlab.matfile_version(file)[0] == 1:
                _check_elements(dict(matlab.varmats_from_mat(file))[name].getvalue(), shapes[name])
        array = matlab.loadmat(source.path, variable_names=[name])[name]
        if not hasattr(array, "toarray"):
            return array
        if hasattr(array, "check_format"):
            array.check_format(full_check=True)
        return array.toarray()


def _check_elements(variable: bytes, shape: tuple[int, ...]) -> None:
    """SciPy's parser crashes the process on a part that is missing, or of an unknown type."""
    words = struct.Struct("<II" if variable[126:128] == b"IM" else ">II")
    body = variable[136:]
    if words.unpack_from(variable, 128)[0] == _MATLAB_COMPRESSED:
        body = zlib.decompressobj().decompress(body, 32 * math.prod(shape) + (1 << 16))[8:]
    flags, place = words.unpack_from(body, 8)[0], 0
    # Flags, shape, name and real part; then a sparse array's indices, and an imaginary part.
    for _ in range(4 + 2 * (flags & 0xFF == _MATLAB_SPARSE) + (flags >> 11 & 1)):
        kind, size = words.unpack_from(body, place)
        place += 8 if kind >> 16 else 8 + -(-size // 8) * 8  # a small one lies inside its tag
        if kind & 0xFFFF not in _MATLAB_ELEMENTS or place > len(body) + 7:
            raise ValueError("one of its parts has an unknown type, or is too long")


def _read_hdf5(source: Locator) -> NDArray:
    """MATLAB's v7.3. Links and values kept in other files are never followed."""
    import h5py

    def kind(dataset: Any) -> str:
        name = dataset.attrs.get("MATLAB_class", "double")
        return name.decode() if isinstance(name, bytes) else str(name)

    with _blamed(source), h5py.File(source.path, "r") as file:
        own = {n: file[n] for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)}
        arrays = {
            name: each
            for name, each in own.items()
            if isinstance(each, h5py.Dataset) and kind(each) in _MATLAB_NUMBERS
        }
        dataset = arrays[_chosen(source, arrays)]
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{source.path} keeps its values in other files, which are not read")
        if dataset.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        _require_size(source, dataset.shape)
        paired = dataset.dtype.names == ("real", "imag") and dataset.dtype.itemsize <= 16
        if not paired and dataset.dtype.kind not in "biufc":
            raise InputError(f"{source.path} holds values of type {dataset.dtype}, not numbers")
        values = np.asarray(dataset[()])
        values = values["real"] + 1j * values["imag"] if paired else values
        return values.T if "MATLAB_class" in dataset.attrs else values  # MATLAB's axes are reversed


def _chosen(source: Locator, arrays: Mapping[str, Any]) -> str:
    wanted, names = source.options.get("name"), ", ".join(repr(n)[1:-1] for n in list(arrays)[:20])
    if wanted is None and len(arrays) == 1:
        return next(iter(arrays))
    if wanted is not None and wanted in arrays:
        return wanted
    if not arrays:
        raise InputError(f"{source.path} holds no array of numbers; structs and cells are not read")
    if wanted is not None:
        raise InputError(f"{source.path} has no array {wanted!r}; it holds {names}")
    example = source.with_option(f"name={names.partition(',')[0]}")
    raise InputError(f"{source.path} has several arrays: it holds {names}. Name one, as {example}")


def _require_size(source: Locator, shape: tuple[int, ...]) -> None:
    if math.prod(map(int, shape)) > MAX_VALUES:
        raise InputError(
            f"{source.path} holds an array of shape {shape}; the limit is {MAX_VALUES:,} values. "
            "A long recording can be SigMF, or raw samples"
        )


@contextmanager
def _blamed(source: Locator) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # these parsers raise whatever they trip over
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"{source.path} is cut off or damaged ({reason})") from error
