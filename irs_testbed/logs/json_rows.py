"""JSON and JSON Lines: the longest list in the document is the table."""

import json
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_DOCUMENT_BYTES
from irs_testbed.core.text_files import read_text
from irs_testbed.logs.cells import FEWEST_ELEMENTS, kind_of
from irs_testbed.logs.rows import Row, Sheet, trimmed


def read_json(path: Path, encoding: str) -> Sheet:
    text = read_text(path, MAX_LOG_DOCUMENT_BYTES, encoding)
    try:
        try:
            entries, word = list(enumerate(_entries(json.loads(text, strict=False)), 1)), "entry"
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise InputError(
                    f"{path}, line {error.lineno}: it is not valid JSON ({error.msg}). Mend it."
                ) from error
            lines = enumerate(text.split("\n"), 1)
            entries, word = [(n, _loaded(line)) for n, line in lines if line.strip()], "line"
        records = [(number, dict(_fields(entry, ""))) for number, entry in entries]
    except (RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is nested too deeply, or holds too long a number.") from error
    return Sheet(_rows(records), word, most_rows=len(records))


def _loaded(line: str) -> Any:
    try:
        return json.loads(line.strip().rstrip(","), strict=False)
    except json.JSONDecodeError:
        return line  # it holds no pattern, so it is counted as skipped


def _entries(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    if document and all(kind_of(key) == "pattern" for key in islice(document, 10)):
        return [list(pair) for pair in document.items()]  # powers by pattern
    texts = [value for value in document.values() if isinstance(value, str)]
    parts = {k: _entries(v) for k, v in document.items() if isinstance(v, list | dict)}
    if any(kind_of(text) == "pattern" for text in texts) and not any(map(_nested, parts.values())):
        return texts if len(texts) == len(document) and _alike(texts) else [document]
    if not parts:
        return list(document.values())
    if len(parts) > 1 and all(part == [document[key]] for key, part in parts.items()):
        return [document[key] for key in parts]  # records by name
    longest = max(parts.values(), key=lambda part: (_nested(part), len(part)))
    columns = {key: part for key, part in parts.items() if len(part) == len(longest)}
    if len(columns) == 1 or _nested(longest):
        return longest
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]


def _nested(entries: list[Any]) -> bool:
    return bool(entries) and isinstance(entries[0], dict)


def _alike(texts: list[str]) -> bool:
    return len({kind_of(text) for text in texts}) == 1


def _fields(value: Any, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _fields(item, f"{name} {key}".strip())
    elif isinstance(value, list) and not _is_pattern(value):
        for number, item in enumerate(value, 1):
            yield from _fields(item, f"{name} {number}" if name else f"column {number}")
    else:
        yield name or "column 1", "" if value is None else str(value)


def _is_pattern(values: list[Any]) -> bool:
    """A list of states, or a list of rows of them."""
    try:
        flat = list(chain.from_iterable(values)) if isinstance(values[0], list) else values
        distinct = set(flat)
    except (IndexError, TypeError):  # empty, uneven, or nested further
        return False
    whole = all(isinstance(v, int | float) and v >= -1 and v % 1 == 0 for v in distinct)
    return whole and len(flat) >= FEWEST_ELEMENTS


def _rows(records: list[tuple[int, dict[str, str]]]) -> Iterator[Row]:
    # A key in another letter case is the same key.
    names = {name.strip().lower(): name for _, record in reversed(records) for name in record}
    if names:
        yield Row(0, list(names.values()))
    for number, record in records:
        by_key = {name.strip().lower(): cell for name, cell in record.items()}
        if cells := trimmed([by_key.get(key, "") for key in names]):
            yield Row(number, cells)
