"""Each maker's analyzer, with the quirks that its manuals and users report."""

import math

from irs_drivers.emulators.analyzer import AnalyzerEmulator
from irs_drivers.emulators.scpi_instrument import block, choice, number, switch

_LEVEL_DBM = number(-130, 30)
_BYTE_ORDER = choice("NORMal", "SWAPped")


class RohdeSchwarzEmulator(AnalyzerEmulator):
    identity = "Rohde&Schwarz,FSV-7,1321.3008K07/{},3.60"
    _UNDERLOAD, _IF_OVERLOAD = 0b10, 0b100

    def declare(self) -> None:
        detectors = choice("APEak", "POSitive", "NEGative", "SAMPle", "RMS", "AVERage")
        self.setting("detector", "[SENSe:][WINDow#:]DETector#[:FUNCtion]", "APE", detectors)
        self.setting("points", "[SENSe:]SWEep:POINts", 691.0, number(101, 32_001))
        self.setting("level_dbm", "DISPlay[:WINDow#]:TRACe#:Y[:SCALe]:RLEVel", 0.0, _LEVEL_DBM)
        self.setting("attenuation_db", "INPut:ATTenuation", 10.0, number(0, 75))
        self.setting("unit", "[CALCulate#:]UNIT:POWer", "DBM", choice("DBM"))
        self.setting("display", "SYSTem:DISPlay:UPDate", 0, switch)
        self.handle("STATus:QUEStionable:POWer:CONDition?", self._condition)
        self.handle("STATus:QUEStionable:POWer[:EVENt]?", self._event)

    def _condition(self, _: str) -> str:
        return str(self._UNDERLOAD | self._IF_OVERLOAD * self.is_overloaded)

    def _event(self, _: str) -> str:
        event, self.was_overloaded = self._IF_OVERLOAD * self.was_overloaded, False
        return str(event)


class KeysightEmulator(AnalyzerEmulator):
    identity = "Keysight Technologies,N9030B,MY{},A.24.57"

    def declare(self) -> None:
        detectors = choice("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative", "RAVerage")
        self.setting("detector", "[SENSe:]DETector:TRACe#", "NORM", detectors)
        self.setting("averaging", "[SENSe:]AVERage:TYPE", "LOG", choice("LOG", "RMS", "SCALar"))
        self.setting("points", "[SENSe:]SWEep:POINts", 1001.0, number(2, 40_001))
        self.setting("level_dbm", "DISPlay:WINDow#:TRACe:Y[:SCALe]:RLEVel", 0.0, _LEVEL_DBM)
        self.setting("attenuation_db", "[SENSe:]POWer[:RF]:ATTenuation", 10.0, number(0, 70))
        self.setting("unit", "UNIT:POWer", "DBM", choice("DBM"))
        self.setting("byte_order", "FORMat:BORDer", "NORM", _BYTE_ORDER)
        self.setting("display", "DISPlay:ENABle", 1, switch)
        self.handle(
            "STATus:QUEStionable:INTegrity:CONDition?", lambda _: f"{16 * self.is_overloaded:+d}"
        )

    def is_detecting_power(self) -> bool:
        return (self.settings["detector"], self.settings["averaging"]) == ("AVER", "RMS")


class RigolEmulator(AnalyzerEmulator):
    identity = "Rigol Technologies,DSA875,DSA8A{},00.01.19.00.02"
    faults = tuple(fault for fault in AnalyzerEmulator.faults if fault != "overload")
    opc_delay_s = 0.25
    _is_hung = False

    def declare(self) -> None:
        detectors = choice("NEGative", "NORMal", "POSitive", "RMS", "SAMPle", "VAVerage")
        self.settings["points"] = 601
        self.setting("detector", "[SENSe:]DETector[:FUNCtion]", "POS", detectors)
        self.setting("rbw_hz", "[SENSe:]BANDwidth[:RESolution]", 1e6, _rounded_down_to_1_3_10)
        self.setting("level_dbm", "DISPlay:WINdow:TRACe:Y:SCALe:RLEVel", 0.0, _LEVEL_DBM)
        self.setting("attenuation_db", "[SENSe:]POWer[:RF]:ATTenuation", 10.0, number(0, 30))
        self.setting("unit", "UNIT:POWer", "DBM", choice("DBM"))
        self.setting("byte_order", "FORMat:BORDer", "SWAP", _BYTE_ORDER)

    def format_ascii(self, trace_dbm: list[float]) -> bytes:
        return block(",".join([f" {value:.6e}" for value in trace_dbm]).encode(), digits=9)

    def finish_operations(self) -> None:
        if self.sweep_s:
            self.pause_until(self.sweep_s[1] + self.opc_delay_s)
        super().finish_operations()

    def unknown(self, header: str) -> None:
        self._is_hung = self._is_hung or header.endswith("?")
        super().unknown(header)

    def send(self, reply: bytes) -> None:
        if self.sweep_s:  # nothing is answered during a sweep
            self.pause_until(self.sweep_s[1])
        if not self._is_hung:
            super().send(reply)


class SiglentEmulator(AnalyzerEmulator):
    """The harshest reading of what is unknown: `*OPC?` does not wait, and errors go unreported."""

    identity = "Siglent Technologies,SSA3032X,SSA3X{},1.3.9.6"
    faults = tuple(f for f in AnalyzerEmulator.faults if f not in ("overload", "error-queue"))
    trace_name = "1"

    def declare(self) -> None:
        detectors = choice("NEGative", "POSitive", "SAMPle", "AVERage", "NORMal")
        averaging = choice("LOGPower", "POWer", "VOLTage")
        self.settings["points"] = 751
        self.setting("detector", "[SENSe:]DETector:TRACe#[:FUNCtion]", "POS", detectors)
        self.setting("averaging", "[SENSe:]AVERage:TYPE", "LOGP", averaging)
        self.setting("rbw_hz", "[SENSe:]BWIDth[:RESolution]", 1e6, number(10, 1e6))
        self.setting("format", "FORMat[:TRACe][:DATA]", "REAL", choice("ASCii", "REAL"))
        self.setting("level_dbm", "DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel", 0.0, _LEVEL_DBM)
        self.setting("attenuation_db", "[SENSe:]POWer[:RF]:ATTenuation", 20.0, number(0, 51))
        self.setting("unit", "UNIT:POWer", "DBM", choice("DBM"))
        self.handle("SYSTem:ERRor[:NEXT]?", lambda _: None)

    def opened(self) -> None:
        super().opened()
        self.send(b"Welcome to the SCPI instrument 'Siglent SSA3032X'\n\0")

    def is_detecting_power(self) -> bool:
        return (self.settings["detector"], self.settings["averaging"]) == ("AVER", "POW")

    def format_ascii(self, trace_dbm: list[float]) -> bytes:
        return super().format_ascii(trace_dbm) + b",\0"

    def finish_operations(self) -> None:
        pass


def _rounded_down_to_1_3_10(argument: str) -> float:
    wanted_hz = number(10, 1e6)(argument)
    decade_hz = 10.0 ** math.floor(math.log10(wanted_hz))
    return 3 * decade_hz if wanted_hz >= 3 * decade_hz else decade_hz
