"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

from irs_testbed.core.errors import InputError, excerpt, unknown_name
from irs_testbed.core.limits import MAX_LOG_DOCUMENT_BYTES
from irs_testbed.core.text_files import read_bytes
from irs_testbed.logs.cells import FEWEST_ELEMENTS, kind_of
from irs_testbed.logs.names import names_pattern
from irs_testbed.logs.rows import Row, Sheet, trimmed

_EXACT_UP_TO = 1e15  # a spreadsheet keeps 15 digits
_TRIAL_ROWS = 100


def read_workbook(path: Path, wanted: str | None) -> Sheet:
    import openpyxl

    data = BytesIO(read_bytes(path, MAX_LOG_DOCUMENT_BYTES))
    with _parsing(path):
        archive = zipfile.ZipFile(data)
        if sum(part.file_size for part in archive.infolist()) > MAX_LOG_DOCUMENT_BYTES:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_LOG_DOCUMENT_BYTES:,} bytes. "
                "Save the sheet as CSV."
            )
        # Far quicker than parsing, so that a sheet past the limit is refused early.
        parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
        n_rows = min((archive.read(name).count(b"</row>") for name in parts), default=0)
        book = openpyxl.load_workbook(data, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{path}: {unknown_name('sheet', wanted, sheets)}")
    titles = [wanted] if wanted else [t for t in sheets if _has_patterns(_rows(path, sheets[t]))]
    titles.sort(key=lambda title: sheets[title].sheet_state != "visible")
    first, *others = titles or [next(iter(sheets))]
    sheet = Sheet(_rows(path, sheets[first]), "row", most_rows=n_rows)
    if others:
        sheet.notes.append(
            f"Only the sheet {excerpt(first)} was read. "
            f"For {', '.join(map(excerpt, others))}, add --sheet NAME."
        )
    return sheet


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever zip and XML raise
        raise InputError(
            f"cannot read {path} as an Excel workbook ({excerpt(error)}). Save it as .xlsx or CSV."
        ) from error


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size
    numbered = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _parsing(path):
            batch = list(islice(numbered, _TRIAL_ROWS))
        if not batch:
            return
        for number, values in batch:
            if cells := trimmed([_text(value) for value in values]):
                yield Row(number, cells)


def _text(value: object) -> str:
    if isinstance(value, int | float) and _EXACT_UP_TO <= abs(value) < 1e308:
        return f"{value:.5E}"  # as the sheet shows it, and never to be taken for hex
    return "" if value is None else str(value)


def _has_patterns(rows: Iterator[Row]) -> bool:
    for row in islice(rows, _TRIAL_ROWS):
        kinds = [kind_of(cell) for cell in row.cells]
        if "pattern" in kinds or kinds.count("state") >= FEWEST_ELEMENTS:
            return True
        if any(names_pattern(cell) and " " not in cell.strip() for cell in row.cells):
            return True
    return False
