"""A Quectel-like modem on one cell. Its RSRP is as old as the profile's `refresh_time` allows."""

import math
from time import perf_counter

from irs_drivers.emulators.base import RECEIVER_FAULTS
from irs_drivers.emulators.serial_firmware import UNPLUGGED_S, SerialEmulator
from irs_testbed.devices import Wiring

_FILTERED = (0.9, 0.5)  # the ages that a report spans, in refresh times
_STRONG_DBM = -20.0
_UNSOLICITED = "+CEREG: 1"


class ModemEmulator(SerialEmulator):
    """Echo is on, and an unsolicited line comes with every report."""

    faults = (*RECEIVER_FAULTS, "garbage", "half-reply", "unplug", "error-queue")

    def __init__(
        self, wiring: Wiring, port: str | None, patience_s: float, technology: str, refresh_s: float
    ) -> None:
        super().__init__(wiring, port, patience_s, baud=None)
        self.cell, self.arfcn = 271, 633_984 if technology == "nr" else 1300
        self._is_nr, self._refresh_s = technology == "nr", refresh_s
        self._reports = {
            "AT+CESQ": self._cesq,
            "AT+QRSRP": self._qrsrp,
            'AT+QENG="SERVINGCELL"': self._qeng,
        }

    def hear(self) -> None:
        for line in self.lines(b"\r"):
            self.send(f"{line}\r".encode("latin-1"))
            command = line.strip().upper()
            if command in self._reports:
                self._report(command)
            elif command == "AT+CGSN":
                self.send(_framed(str(860_000_000_000_001 + self.wiring.number), "OK"))
            elif command.startswith("AT"):
                self.send(_framed("OK" if command == "AT" else "ERROR"))

    def _report(self, command: str) -> None:
        fault, now_s = self.wiring.fault(self.faults), perf_counter()
        if fault == "unplug":
            self.replug(UNPLUGGED_S)
            self.send(_framed("RDY"))
        elif fault == "error-queue":
            self.send(_framed("+CME ERROR: 100"))
        elif fault != "lost-frame":
            rsrp_dbm = self.wiring.read_dbm(*(now_s - age * self._refresh_s for age in _FILTERED))
            rsrp_dbm = _STRONG_DBM if fault == "overload" else rsrp_dbm
            line = self._reports[command](None if fault == "not-a-number" else rsrp_dbm)
            self.answer(_framed(_UNSOLICITED, line, "OK"), fault)

    def _cesq(self, rsrp_dbm: float | None) -> str:
        below_dbm, top = (-157, 126) if self._is_nr else (-141, 97)
        index = 255 if rsrp_dbm is None else min(max(math.floor(rsrp_dbm) - below_dbm, 0), top)
        fields = f"255,255,65,{index},75" if self._is_nr else f"20,{index}"
        return f"+CESQ: 99,99,255,255,{fields}"

    def _qrsrp(self, rsrp_dbm: float | None) -> str:
        values = [-32768 if rsrp_dbm is None else _whole(rsrp_dbm - 3 * n) for n in range(4)]
        return f"+QRSRP: {','.join(map(str, values))},{'NR5G' if self._is_nr else 'LTE'}"

    def _qeng(self, rsrp_dbm: float | None) -> str:
        if rsrp_dbm is None:
            return '+QENG: "servingcell","SEARCH"'
        cell, rsrp = f"001,01,2D1AB04,{self.cell}", _whole(rsrp_dbm)
        if self._is_nr:
            fields = f'"NR5G-SA","TDD",{cell},1A2B,{self.arfcn},78,12,{rsrp},-11,12,1,-'
        else:
            fields = f'"LTE","FDD",{cell},{self.arfcn},3,5,5,1A2B,{rsrp},-9,-63,9,6,80,-'
        return f'+QENG: "servingcell","NOCONN",{fields}'


def _whole(rsrp_dbm: float) -> int:
    return min(max(round(rsrp_dbm), -140), -44)


def _framed(*lines: str) -> bytes:
    return "".join(f"\r\n{line}\r\n" for line in lines).encode()
