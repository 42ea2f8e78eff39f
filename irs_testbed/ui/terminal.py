"""Standard output and error. Text is printed as it is: never as markup or as control codes."""

import json
import os
from typing import Any

from rich.console import Console


class _Console(Console):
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


def print_json(record: dict[str, Any]) -> None:
    out.out(json.dumps(record, allow_nan=False))
