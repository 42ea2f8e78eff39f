"""The account of the rows that gave no reading."""

from dataclasses import dataclass, field

from irs_testbed.core.errors import excerpt

_LINES_LISTED, _LINES_SHOWN = 20, 5


def first_lines(lines: list[int]) -> str:
    return ", ".join(map(str, lines[:_LINES_SHOWN])) + ", ..." * (len(lines) > _LINES_SHOWN)


@dataclass
class Skipped:
    """The rows that were left out for one reason."""

    reason: str
    example: str  # the first of them
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few

    def summary(self, row_word: str) -> str:
        example = f": {excerpt(self.example)}" if self.example else ""
        rows = f"{self.count:,} row{'s' * (self.count > 1)}"
        return f"{rows}: {self.reason}. At {row_word} {first_lines(self.lines)}{example}"


class SkippedRows(dict[str, Skipped]):
    """By reason."""

    def add(self, reason: str, lines: list[int], text: str = "") -> None:
        example = text if len(text) <= 60 else f"{text[:28]}...{text[-28:]}"
        entry = self.setdefault(reason, Skipped(reason, example))
        entry.count += len(lines)
        entry.lines += lines[: _LINES_LISTED - len(entry.lines)]
