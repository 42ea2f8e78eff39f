"""Workbooks: .xlsx, .xls and .ods."""

import re
import zipfile
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.limits import MAX_LOG_DOCUMENT_BYTES, MAX_LOG_SHEET_CELLS, MAX_READINGS
from irs_testbed.core.text_files import read_bytes
from irs_testbed.logs.cells import kind_of
from irs_testbed.logs.formats.rows import Row, Sheet, parsing, trimmed
from irs_testbed.logs.names import name_clues
from irs_testbed.logs.table import check_limit

_EXACT_UP_TO = 1e15  # a spreadsheet keeps 15 digits
_TRIAL_ROWS = 100


def read_workbook(path: Path, wanted: str | None) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = BytesIO(read_bytes(path, MAX_LOG_DOCUMENT_BYTES))
    with parsing(path, "a workbook", "Save it as .xlsx or CSV, without a password."):
        if data.getvalue().startswith(b"PK"):
            _check_size(path, zipfile.ZipFile(data))
        data.seek(0)
        book = CalamineWorkbook.from_filelike(data)
        found = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = [s.name for s in sorted(found, key=lambda s: s.visible != SheetVisibleEnum.Visible)]
        if wanted is not None and wanted not in names:
            raise InputError(f"{path}: {unknown_name('sheet', wanted, names)}")
        sheets = {name: book.get_sheet_by_name(name) for name in ([wanted] if wanted else names)}
        merits = {name: _merit(sheet) for name, sheet in sheets.items()}
        first, *others = [name for name in merits if merits[name] == max(merits.values())]
        sheet = Sheet(_rows(sheets[first].to_python(skip_empty_area=False)), "row")
    sheet.most_rows = sheets[first].height
    if others and merits[first]:
        sheet.notes.append(
            f"Only the sheet {excerpt(first)} was read. "
            f"For {', '.join(map(excerpt, others))}, add --sheet NAME."
        )
    return sheet


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """A sheet is held as a full rectangle, which one far cell can make enormous."""
    size_bytes = sum(part.file_size for part in archive.infolist())
    check_limit(path, size_bytes, MAX_LOG_DOCUMENT_BYTES, "bytes once unpacked")
    for name in archive.namelist():
        if name == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]*", name):
            extent = _ods_extent if name == "content.xml" else _xlsx_extent
            height, width = extent(archive.read(name))
            check_limit(path, height - 1, MAX_READINGS, "rows and a header")
            check_limit(path, height * width, MAX_LOG_SHEET_CELLS, "cells", "Save it as CSV")


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    places = re.findall(rb""" r=["']([A-Za-z]{1,7})(\d{1,12})["'](?![^>]*/>)""", xml)
    last = max({letters.upper().rjust(7, b"@") for letters, _ in places}, default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    return max((int(row) for _, row in places), default=0), width


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """Of the cells that hold a value, with all the sheets one below the other."""
    height = width = rows = columns = 0
    for tag, rest in re.findall(rb"<table:table(-row|-cell|)[ >]([^>]*)", xml.replace(b">", b" >")):
        repeats = int(found[1]) if (found := re.search(rb"-repeated=.(\d{1,12})", rest)) else 1
        if tag == b"-cell":
            columns += repeats
            height, width = (rows, max(width, columns)) if b"value" in rest else (height, width)
        else:
            rows, columns = rows + repeats if tag else height, 0
    return height, width


def _rows(values: list[list[Any]]) -> Iterator[Row]:
    for number, row in enumerate(values, 1):
        if cells := trimmed([_text(value) for value in row]):
            yield Row(number, cells)


def _text(value: object) -> str:
    if isinstance(value, float | int) and abs(value) >= _EXACT_UP_TO:
        return f"{value:.5E}"  # as the sheet shows it, and never to be taken for hex
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _merit(sheet: Any) -> int:
    """2 if it has patterns or a column named for them, and 1 if it has rows of numbers."""
    rows = list(islice(_rows(sheet.to_python(nrows=_TRIAL_ROWS)), _TRIAL_ROWS))
    kinds = [[kind_of(cell) for cell in row.cells] for row in rows]
    named = any("pattern" in name_clues(c) and " " not in c.strip() for r in rows for c in r.cells)
    if named or any("pattern" in row or row.count("state") >= 8 for row in kinds):
        return 2
    return int(sum(len(row) > 1 and bool({"number", "trace"} & set(row)) for row in kinds) > 3)
