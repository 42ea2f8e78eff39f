"""Step one: a file or a folder becomes a table. Files go by their first bytes: names mislead."""

import re
from pathlib import Path

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_BYTES, MAX_LOG_DOCUMENT_BYTES
from irs_testbed.core.surface import Surface
from irs_testbed.core.text_files import OR_WINDOWS, encoding_of, read_text, reading
from irs_testbed.logs.column import Column
from irs_testbed.logs.formats.array_table import table_of_arrays
from irs_testbed.logs.formats.arrays import HDF5_MARK, read_arrays
from irs_testbed.logs.formats.delimited import read_delimited
from irs_testbed.logs.formats.folder import read_folder
from irs_testbed.logs.formats.json_rows import read_json
from irs_testbed.logs.formats.sheet_table import table_of
from irs_testbed.logs.formats.traces import TOUCHSTONE, read_trace
from irs_testbed.logs.formats.workbook import read_workbook
from irs_testbed.logs.options import LogOptions, Progress, no_progress
from irs_testbed.logs.table import EXPORT_COLUMNS, Table, check_limit

CBK_MARK = b"RISCBK"
_NOT_READ = {
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x80\x04\x95": "a pickle, which can run code. Save its arrays with numpy.savez",
    CBK_MARK: "a codebook, with no readings. Give it with --codebook, beside a log",
    b"SQLite format": "a database. If it is a run, name it run.sqlite and give its folder",
}
_JSON_START = re.compile(r'\s*(?:[\[{\s]*[\[{]\s*"|\[\s*\[\s*\[|\[\s*\n)')
_VNA_START = re.compile(r"(?i)\A!CSV|\bS\d\d\b|_S\d\d|S\d\d_")


def open_table(
    path: Path, surface: Surface | None, options: LogOptions, progress: Progress = no_progress
) -> Table:
    if not path.is_dir():
        return _open_file(path, surface, options, progress, False)
    return read_folder(
        path, lambda file: _open_file(file, surface, options, no_progress, True), progress
    )


def first_bytes(path: Path) -> bytes:
    with reading(path):
        size_bytes = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of a saved file.")
        check_limit(path, size_bytes, MAX_LOG_BYTES, "bytes")
        with path.open("rb") as file:
            return file.read(4096)


def is_export(path: Path) -> bool:
    """Whether it starts like our own CSV, also after a spreadsheet has saved it again."""
    head = first_bytes(path).replace(b"\0", b"") if path.is_file() else b""
    return bool(re.search(r"\W+".join(EXPORT_COLUMNS), head.decode("latin-1"), re.IGNORECASE))


def holds_arrays(head: bytes) -> bool:
    is_npz = head.startswith(b"PK\x03\x04") and b".npy" in head[:200]
    return is_npz or head.startswith((b"MATLAB 5", b"MATLAB 7", b"\x93NUMPY", HDF5_MARK))


def _open_file(
    path: Path, surface: Surface | None, options: LogOptions, progress: Progress, in_folder: bool
) -> Table:
    head = first_bytes(path)
    for start, what in _NOT_READ.items():
        if head.startswith(start):
            raise InputError(f"{path} is {what}.")
    if holds_arrays(head):
        return table_of_arrays(path, read_arrays(path), surface, options)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return table_of(path, read_workbook(path, options.sheet), options, progress)
    if options.sheet:
        raise InputError(f"{path} is not a workbook, so leave out --sheet.")

    encoding = encoding_of(head, options.encoding)
    with reading(path):
        text = head.decode(encoding, OR_WINDOWS).lstrip("\ufeff")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > len(text) / 50 + 1:
        raise InputError(f"{path} is not text, a workbook, or a MATLAB or NumPy file.")
    named_json = path.suffix.lower() in (".json", ".jsonl")
    if _JSON_START.match(text) or (named_json and re.search(r"(?m)^\s*[\[{]", text)):
        if isinstance(found := read_json(path, encoding), dict):
            return table_of_arrays(path, found, surface, options)
        return table_of(path, found, options, progress)
    if in_folder or TOUCHSTONE.fullmatch(path.suffix) or _VNA_START.search(text):
        whole = read_text(path, MAX_LOG_DOCUMENT_BYTES, encoding)
        if table := read_trace(path, whole, options):
            if not in_folder:
                table.columns.append(Column("file", [path.stem], 0 * table.live, "pattern"))
            return table
    return table_of(path, read_delimited(path, encoding, options.separator), options, progress)
