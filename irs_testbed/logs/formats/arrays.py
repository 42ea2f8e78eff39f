"""MATLAB, NumPy and HDF5 files, as arrays by name. Nothing is unpickled or run."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_ARRAY_BYTES
from irs_testbed.core.text_files import read_bytes
from irs_testbed.logs.formats.rows import parsing
from irs_testbed.logs.table import check_limit

HDF5_MARK = b"\x89HDF"
# MATLAB v5: the types of a file's elements, a flag, and the classes of arrays.
_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_OBJECT_BYTES = 1000  # what each array counts for, however small


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """A struct's fields are named `struct.field`, and cells are stacked along a new first axis."""
    data = read_bytes(path, MAX_LOG_ARRAY_BYTES)
    with parsing(path, "a file of arrays", "Save plain arrays, cells or structs, and no objects."):
        if HDF5_MARK in (data[:4], data[512:516]):
            tree = _Hdf5(path, data).tree
        else:
            tree = _matlab(path, data) if data.startswith(b"MATLAB") else _numpy(path, data)
        return {name: a for name, a in _flattened(tree, "") if a.size and a.dtype.kind in "biufcU"}


def _check_unpacked(path: Path, size_bytes: int) -> None:
    check_limit(path, size_bytes, MAX_LOG_ARRAY_BYTES, "bytes once unpacked")


def _numpy(path: Path, data: bytes) -> dict[str, Any]:
    if not data.startswith(b"PK"):
        return {path.stem: np.load(BytesIO(data), allow_pickle=False)}
    parts = zipfile.ZipFile(BytesIO(data)).infolist()
    _check_unpacked(path, sum(part.file_size for part in parts))
    return dict(np.load(BytesIO(data), allow_pickle=False))


def _matlab(path: Path, data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_matlab(path, memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">")
    variables = loadmat(BytesIO(data), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, place)
        start, size = (place + 4, kind >> 16) if kind >> 16 else (place + 8, size)  # the short form
        if start + size > len(data):
            raise ValueError("it is cut short")
        yield kind & 0xFFFF, data[start : start + size]
        place = start + size + (0 if kind == _COMPRESSED else -(start + size - place) % 8)


def _check_matlab(path: Path, data: memoryview, order: str) -> None:
    """SciPy trusts a file's types and sizes, and a damaged one can crash the interpreter."""
    waiting, size_bytes = list(_elements(data, order)), 0
    while waiting:
        kind, content = waiting.pop()
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, MAX_LOG_ARRAY_BYTES + 1)
            _check_unpacked(path, size_bytes := size_bytes + len(unpacked))
            waiting += _elements(memoryview(unpacked), order)
        elif parts := list(_elements(content, order)):
            (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
            form, inner = flags & 0xFF, [part for part in parts if part[0] == _MATRIX]
            if form <= _LAST_NUMERIC and form != _OBJECT:
                count = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
                numeric = 4 + 2 * (form == _SPARSE) + bool(flags & _COMPLEX)
                plain = {_CELL: 3, _STRUCT: 5, _TEXT: 4}.get(form, numeric)
                kinds = [part[0] in _DATA_TYPES for part in parts]
                is_sound = kinds == [True] * plain + [False] * len(inner) * (form <= _STRUCT)
                if not is_sound or (form != _SPARSE and not 0 <= count <= len(content)):
                    raise ValueError("it is damaged")
            waiting += inner


class _Hdf5:
    """MATLAB v7.3 stores each array transposed, text as numbers, and cells as references."""

    def __init__(self, path: Path, data: bytes) -> None:
        import h5py

        self._h5py, self._path, self._bytes = h5py, path, 0
        self._is_matlab = data.startswith(b"MATLAB")
        with h5py.File(BytesIO(data)) as self._file:
            self.tree = self._read(self._file)

    def _read(self, node: Any) -> Any:
        h5py = self._h5py
        self._bytes += _OBJECT_BYTES + getattr(node, "nbytes", 0)
        _check_unpacked(self._path, self._bytes)
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            return {name: self._read(node[name]) for name in own if not name.startswith("#")}
        if node.external or node.is_virtual:
            raise InputError(f"{self._path} refers to other files. Save the arrays themselves.")
        array = np.asarray(node[()])
        array = array.T if self._is_matlab else array
        if h5py.check_ref_dtype(node.dtype):
            return [self._read(self._file[reference]) for reference in array.ravel()]
        if node.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        if node.attrs.get("MATLAB_class") == b"char":
            return np.array(["".join(map(chr, row)) for row in array.tolist()])
        return (
            array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
        )


def _flattened(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif hasattr(value, "_fieldnames"):  # a struct in a cell array of several dimensions
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = [dict(_flattened(item, name)) for item in (value if np.iterable(value) else ())]
        for key, first in items[0].items() if items else ():
            if all(key in item and item[key].shape == first.shape for item in items):
                yield key, np.stack([item[key] for item in items]).squeeze()
    else:
        array = np.asarray(value)
        yield name, (array.astype(str) if array.dtype.kind == "S" else array).squeeze()
