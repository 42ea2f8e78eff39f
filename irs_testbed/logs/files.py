"""Tell the kinds of file apart by their first bytes, since names often mislead."""

import re
from pathlib import Path

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_BYTES
from irs_testbed.core.text_files import OR_WINDOWS, encoding_of, reading
from irs_testbed.logs.delimited import read_delimited
from irs_testbed.logs.json_rows import read_json
from irs_testbed.logs.options import LogOptions
from irs_testbed.logs.rows import Sheet
from irs_testbed.logs.workbook import read_workbook

_NUMPY = "a NumPy file. Save it as text with numpy.savetxt, or pass its arrays to estimate()"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    b"MATLAB ": "a MATLAB file. Save it as text with writematrix",
    b"\x93NUMPY": _NUMPY,
    b"\x1f\x8b": "compressed. Unpack it first",
    b"RISCBK": "a binary codebook. Write its patterns as hex, one a line",
    b"SQLite format": "a database. If it is a run, name it run.sqlite and give its folder",
}
_JSON_START = re.compile(r'\s*(?:[\[{\s]*[\[{]\s*"|\[\s*\[\s*\[|\[\s*\n)')


def open_sheet(path: Path, options: LogOptions) -> Sheet:
    with reading(path):
        size_bytes = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give the path of a saved file.")
        with path.open("rb") as file:
            head = file.read(4096)
    if size_bytes > MAX_LOG_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_LOG_BYTES:,} bytes. Split the file.")
    for start, what in _NOT_READ.items():
        if head.startswith(start):
            raise InputError(f"{path} is {what}.")
    if head.startswith(b"PK\x03\x04"):
        if b".npy" in head[:200]:
            raise InputError(f"{path} is {_NUMPY}.")
        return read_workbook(path, options.sheet)
    if options.sheet:
        raise InputError(f"{path} is not a workbook, so leave out --sheet.")

    encoding = encoding_of(head, options.encoding)
    with reading(path):
        start_text = head.decode(encoding, OR_WINDOWS).lstrip("\ufeff")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start_text)) > len(start_text) / 50 + 1:
        raise InputError(f"{path} is not text. Give a CSV, text, JSON or .xlsx file.")
    named_json = path.suffix.lower() in (".json", ".jsonl")
    if _JSON_START.match(start_text) or (named_json and re.search(r"(?m)^\s*[\[{]", start_text)):
        return read_json(path, encoding)
    return read_delimited(path, encoding)
