"""Standard output and error. Text is printed as it is: never as markup or as control codes."""

import errno
import json
import os
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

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
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def say(console: Console, text: object, style: str | None = None) -> None:
    """Print without breaking lines, so that paths and commands can be copied."""
    console.print(plain(text), style=style, soft_wrap=True)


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
    out.out(json.dumps(record, allow_nan=False))
