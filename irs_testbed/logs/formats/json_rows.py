"""JSON and JSON Lines: records become rows, and inherit the values around them."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from irs_testbed.core.errors import InputError
from irs_testbed.core.limits import MAX_LOG_DOCUMENT_BYTES
from irs_testbed.core.text_files import read_text
from irs_testbed.logs.cells import FEWEST_ELEMENTS, kind_of, varying_numbers
from irs_testbed.logs.formats.rows import Row, Sheet, trimmed
from irs_testbed.logs.names import name_clues

_MOST_SPREAD = 8  # a longer list of powers is a trace, and not one power per receiver


def read_json(path: Path, encoding: str) -> Sheet | dict[str, np.ndarray]:
    text = read_text(path, MAX_LOG_DOCUMENT_BYTES, encoding)
    try:
        try:
            if arrays := _as_arrays(document := json.loads(text, strict=False)):
                return arrays
            entries, word = list(enumerate(_entries(document), 1)), "entry"
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise InputError(
                    f"{path}, line {error.lineno}: it is not valid JSON ({error.msg}). Mend it."
                ) from error
            lines = enumerate(text.split("\n"), 1)
            entries, word = [(n, _loaded(line)) for n, line in lines if line.strip()], "line"
        records = [(n, dict(_fields(part, ""))) for n, entry in entries for part in _spread(entry)]
    except (RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is nested too deeply, or holds too long a number.") from error
    return Sheet(_rows(records), word, most_rows=len(records))


def _as_arrays(document: Any) -> dict[str, np.ndarray]:
    """For a matrix of powers beside the lists that label its axes."""
    arrays = {}
    for key, value in document.items() if isinstance(document, dict) else ():
        with suppress(ValueError):
            if (
                isinstance(value, list)
                and (array := np.array(value)).dtype.kind in "ifU"
                and array.size
            ):
                arrays[key] = array
    has_matrix = any(a.ndim > 1 and a.dtype.kind == "f" and a.min() < -1 for a in arrays.values())
    return arrays if has_matrix and len({len(a) for a in arrays.values()}) > 1 else {}


def _loaded(line: str) -> Any:
    try:
        return json.loads(line.strip().rstrip(","), strict=False)
    except json.JSONDecodeError:
        return line  # it holds no pattern, so it is counted as skipped


def _entries(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    values = list(document.values())
    if _is_by_name(document):
        if not isinstance(values[0], list | dict) or _is_one_value(values[0]):
            return [list(pair) for pair in document.items()]  # powers or patterns by name
        parts = {key: _entries(value) for key, value in document.items()}
        return [_with(entry, key) for key, part in parts.items() for entry in part]
    parts = {k: _entries(v) for k, v in document.items() if isinstance(v, list | dict)}
    has_pattern = any(isinstance(v, str) and kind_of(v) == "pattern" for v in values)
    if not parts or (has_pattern and not any(map(_nested, parts.values()))):
        return [document]
    lists = {key: part for key, part in parts.items() if _nested(part)}
    if len(lists) > 1 and len({tuple(part[0]) for part in lists.values()}) == 1:
        return [_with(entry, key) for key, part in lists.items() for entry in part]
    longest = max(parts.values(), key=lambda part: (_nested(part) and len(part) > 1, len(part)))
    columns = {key: part for key, part in parts.items() if len(part) == len(longest)}
    if len(columns) == 1 or _nested(longest):
        return longest
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_by_name(document: dict[str, Any]) -> bool:
    """Its keys are data, such as patterns or angles, as opposed to the names of fields."""

    def form(value: Any) -> Any:
        if isinstance(value, dict):
            return "record", form(next(iter(value.values()), None))
        if isinstance(value, list):
            return "list", _is_pattern(value), _nested(value)
        return kind_of(value) == "pattern" if isinstance(value, str) else "number"

    keys = list(islice(document, 20))
    is_fields = any("power" in name_clues(key) for key in keys) and varying_numbers(keys) is None
    return len(keys) > 1 and not is_fields and len({form(document[key]) for key in keys}) == 1


def _is_one_value(value: Any) -> bool:
    """A pattern or a trace."""
    flat = isinstance(value, list) and all(isinstance(item, int | float) for item in value)
    return flat or (isinstance(value, list) and _is_pattern(value))


def _with(entry: Any, key: str) -> Any:
    if isinstance(entry, dict):
        return {"key " * sum(name.startswith("key") for name in entry) + "key": key} | entry
    return [key, *entry] if isinstance(entry, list) else [key, entry]


def _nested(entries: list[Any]) -> bool:
    return bool(entries) and isinstance(entries[0], dict)


def _spread(entry: Any) -> list[Any]:
    """A record that holds a list of readings gives one row per reading."""
    for key, value in entry.items() if isinstance(entry, dict) else ():
        if isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
            rest = {name: other for name, other in entry.items() if name != key}
            return [row for inner in value for row in _spread(rest | inner)]
    return [entry]


def _fields(value: Any, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _fields(item, f"{name} {key}".strip())
    elif (
        isinstance(value, list)
        and not _is_pattern(value)
        and not (name and len(value) > _MOST_SPREAD)
    ):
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
        yield Row(0, [re.sub(r"^column \d+$", "", name) for name in names.values()])
    for number, record in records:
        by_key = {name.strip().lower(): cell for name, cell in record.items()}
        if cells := trimmed([by_key.get(key, "") for key in names]):
            yield Row(number, cells)
