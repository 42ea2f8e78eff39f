"""Standard output and error. Text is printed as it is: never as markup or as control codes."""

import errno
import json
import os
import textwrap
from collections.abc import Iterator
from itertools import islice
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Rich would take a size of 0 at its word, and print nothing.
for _name in ("COLUMNS", "LINES"):
    if os.environ.get(_name, "1").strip("0") == "":
        del os.environ[_name]


class _Console(Console):
    def _write_buffer(self) -> None:
        try:
            super()._write_buffer()
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            self.on_broken_pipe()  # the terminal was closed

    def on_broken_pipe(self) -> None:
        """`| head` has seen enough. Rich would exit here, in the middle of a campaign."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out = _Console(markup=False, highlight=False, emoji=False)
err = _Console(markup=False, highlight=False, emoji=False, stderr=True)


def plain(text: object) -> str:
    """Foreign text with its control characters spelled out. Line ends stay."""
    if (text := str(text)).isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(console: Console, text: object, style: str | None = None) -> None:
    """Print without breaking lines, so that paths and commands can be copied."""
    console.print(plain(text), style=style, soft_wrap=True)


def cells(values: list[Any] | None, units: list[str], form: str = ".2f") -> list[str]:
    """One figure per receiver, or a dash where it is not known."""
    pairs = zip(values or [None] * len(units), units, strict=True)
    return ["-" if value is None else f"{value:{form}} {unit}" for value, unit in pairs]


def print_table(console: Console, columns: dict[str, list[str]], bold: str = "") -> None:
    """Names in the first column, then figures. Too narrow a console gets a list: none is cut."""
    (first, names), *figures = columns.items()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for title, _ in figures:
        table.add_column(title, justify="right", no_wrap=True, style="bold" * (title == bold))
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(plain, row))
    if len(first) + sum(2 + max(map(len, [t, *cells])) for t, cells in figures) <= console.width:
        console.print(table)
        return
    for number, name in enumerate(names):
        say(console, name, "bold")
        for title, cells in figures:
            say(console, f"  {title:15}{cells[number]}")


def print_json(record: dict[str, Any]) -> None:
    """If `points` is an iterator, they are written one at a time, after the other keys."""
    if not isinstance(points := record.get("points"), Iterator):
        out.out(json.dumps(record, allow_nan=False))
        return
    rest = {key: value for key, value in record.items() if key != "points"}
    start = json.dumps(rest | {"points": []}, allow_nan=False).removesuffix("]}")
    out.out(start, end="")
    for number, batch in enumerate(iter(lambda: list(islice(points, 1000)), [])):
        out.out(", " * bool(number) + json.dumps(batch, allow_nan=False)[1:-1], end="")
    out.out("]}")


def hanging(
    console: Console,
    label: str,
    text: str,
    label_style: str = "bold",
    text_style: str | None = None,
) -> None:
    """`text` beside its label. A terminal gets it wrapped; a pipe gets one line to search."""
    lines = plain(text).split("\n")
    if console.is_terminal:
        wrapper = textwrap.TextWrapper(
            max(console.width - len(label), 20), break_long_words=False, break_on_hyphens=False
        )
        lines = [part for line in lines for part in wrapper.wrap(line)]
    body = ("\n" + " " * len(label)).join(lines)
    console.print(Text.assemble((label, label_style), (body, text_style or "")), soft_wrap=True)
