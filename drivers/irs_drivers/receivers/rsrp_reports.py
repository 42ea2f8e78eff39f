"""Where each AT command keeps the RSRP. Each function gives a value or raises DeviceError."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from irs_testbed.core.errors import excerpt
from irs_testbed.devices import DeviceError

_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,5}")
_ABSENT = ("", "-", "255", "-32768")


@dataclass(frozen=True)
class _Scale:
    """The end values also cover everything beyond them, so they are not measurements."""

    lowest: int
    highest: int
    offset_db: float = 0.0


@dataclass(frozen=True)
class _Line:
    technology: str
    marks: dict[int, str]  # fields, counted from 0, by which the line is known
    rsrp_field: int
    scale: _Scale = _Scale(-140, -44)
    cell_fields: dict[str, int] = field(default_factory=dict)  # a PCI is unique on one carrier only


@dataclass(frozen=True)
class _Report:
    command: str
    prefix: str
    lines: tuple[_Line, ...]


REPORTS = {
    # An index stands for a step of 1 dB, and the offsets give its middle.
    "cesq": _Report(
        "AT+CESQ",
        "+CESQ:",
        (_Line("lte", {}, 5, _Scale(0, 97, -140.5)), _Line("nr", {}, 7, _Scale(0, 126, -156.5))),
    ),
    "qrsrp": _Report(
        "AT+QRSRP", "+QRSRP:", (_Line("lte", {4: "LTE"}, 0), _Line("nr", {4: "NR5G"}, 0))
    ),
    "qeng": _Report(
        'AT+QENG="servingcell"',
        "+QENG:",
        (
            _Line("lte", {0: "servingcell", 2: "LTE"}, 13, cell_fields={"PCI": 7, "ARFCN": 8}),
            _Line("lte", {0: "LTE"}, 11, cell_fields={"PCI": 5, "ARFCN": 6}),
            _Line("nr", {0: "servingcell", 2: "NR5G-SA"}, 12, cell_fields={"PCI": 7, "ARFCN": 9}),
            _Line("nr", {0: "NR5G-NSA"}, 4, cell_fields={"PCI": 3, "ARFCN": 7}),
        ),
    ),
}


def parse_rsrp(
    reply: Sequence[str], report: str, technology: str, antenna: int = 0
) -> tuple[float, str | None]:
    """The RSRP in dBm, and as much of the cell's identity as the report has."""
    prefix = REPORTS[report].prefix
    answers = [text for text in reply if text.startswith(prefix)]
    for answer in answers:
        fields = dict(enumerate(f.strip(' "') for f in answer.removeprefix(prefix).split(",")))
        for line in REPORTS[report].lines:
            value = fields.get(line.rsrp_field + antenna, "")
            is_wanted = line.technology == technology and line.marks.items() <= fields.items()
            if is_wanted and value not in _ABSENT:
                cell = [f"{key} {fields[n]}" for key, n in line.cell_fields.items() if n in fields]
                return _in_dbm(value, line.scale, answer), ", ".join(cell) or None
    raise DeviceError(
        f"no {technology.upper()} RSRP in {excerpt(' '.join(answers or reply))}. Check "
        "`technology`, and that the modem has found a cell."
    )


def _in_dbm(value: str, scale: _Scale, answer: str) -> float:
    if not _WHOLE_NUMBER.fullmatch(value):
        raise DeviceError(f"{excerpt(value)} in {excerpt(answer)} is no RSRP.")
    if int(value) <= scale.lowest:
        raise DeviceError(
            f"the RSRP in {excerpt(answer)} is at the bottom of its range. Check the antenna."
        )
    if int(value) >= scale.highest:
        raise DeviceError(
            f"the RSRP in {excerpt(answer)} is at the top of its range. Attenuate the signal."
        )
    return int(value) + scale.offset_db
