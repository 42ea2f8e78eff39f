"""What a user can say about a log that the log itself leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class LogOptions:
    """Columns go by name, by number from 1, or by a range of numbers such as `2-257`."""

    pattern: Sequence[str] = ()
    power: Sequence[str] = ()
    unit: str | None = None
    where: Sequence[str] = ()  # COLUMN=VALUE
    sheet: str | None = None
    encoding: str | None = None
    decimal_comma: bool = False
    pad_hex: bool = False
    skip_mangled: bool = False
