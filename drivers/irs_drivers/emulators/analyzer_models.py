"""Each maker's analyzer, with the quirks that its manuals and users report."""

import math
from typing import Any

from irs_drivers.emulators.analyzer import AnalyzerEmulator
from irs_drivers.emulators.scpi_instrument import ScpiError, block, choice, number, switch

_LEVEL_DBM = number(-130, 30)
_BYTE_ORDER = choice("NORMal", "SWAPped")
_TRACE_MODES = choice("WRITe", "VIEW", "MAXHold", "MINHold", "AVERage")
_TRACE_TYPES = choice("WRITe", "MAXHold", "MINHold", "AVERage")  # View is Update off
_WITHOUT_OVERLOAD = tuple(fault for fault in AnalyzerEmulator.faults if fault != "overload")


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
        self.setting("trace_mode", "DISPlay[:WINDow#]:TRACe#:MODE", "WRIT", _TRACE_MODES)
        self.setting("display", "SYSTem:DISPlay:UPDate", 0, switch)
        self.handle("STATus:QUEStionable:POWer:CONDition?", self._condition)
        self.handle("STATus:QUEStionable:POWer[:EVENt]?", self._event)

    def _condition(self, _: str) -> str:
        return str(self._UNDERLOAD | self._IF_OVERLOAD * self.is_overloaded)

    def _event(self, _: str) -> str:
        event, self.was_overloaded = self._IF_OVERLOAD * self.was_overloaded, False
        return str(event)


class FphEmulator(AnalyzerEmulator):
    """The smaller command set of the FPC and FPH. It presets to its power meter."""

    identity = "Rohde&Schwarz,FPH,1321.1111.02/{},V2.21"
    faults = _WITHOUT_OVERLOAD

    def declare(self) -> None:
        detectors = choice("APEak", "POSitive", "NEGative", "SAMPle", "RMS")
        self.settings["points"] = 711
        self.setting("mode", "INSTrument[:SELect]", "PM", choice("SANalyzer", "PM"))
        self.setting("detector", "[SENSe:]DETector#[:FUNCtion]", "APE", detectors)
        self.setting("centre_hz", "[SENSe:]FREQuency:CENTer", 1.5e9, number(5e3, 31e9, "MHZ"))
        self.setting("rbw_hz", "[SENSe:]BANDwidth[:RESolution]", 1e6, number(1, 3e6, "GHZ"))
        self.setting("level_dbm", "DISPlay:TRACe#:Y[:SCALe]:RLEVel", 0.0, _LEVEL_DBM)
        self.setting("attenuation_db", "INPut:ATTenuation", 10.0, number(0, 40))
        self.setting("unit", "UNIT:POWer", "DBM", choice("DBM"))
        self.setting("trace_mode", "DISPlay:TRACe#:MODE", "WRIT", _TRACE_MODES)

    def is_detecting_power(self) -> bool:
        return self.settings["mode"] == "SAN" and super().is_detecting_power()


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
        self.setting("trace_mode", "TRACe#:TYPE", "WRIT", _TRACE_TYPES)
        self.setting("update", "TRACe#:UPDate[:STATe]", 1, switch)
        self.setting("display", "DISPlay:ENABle", 1, switch)
        self.handle(
            "STATus:QUEStionable:INTegrity:CONDition?", lambda _: f"{16 * self.is_overloaded:+d}"
        )

    def is_detecting_power(self) -> bool:
        return (self.settings["detector"], self.settings["averaging"]) == ("AVER", "RMS")


class RigolEmulator(AnalyzerEmulator):
    identity = "Rigol Technologies,DSA875,DSA8A{},00.01.19.00.02"
    faults = _WITHOUT_OVERLOAD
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
        self.setting("trace_mode", "TRACe#:MODE", "WRIT", _TRACE_MODES)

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


class RsaEmulator(RigolEmulator):
    """The worst case of what is unknown: it presets to real time, and cannot report View."""

    identity = "Rigol Technologies,RSA3045,RSA3A{},00.03.00"
    mode_switch_s = 8.0

    def declare(self) -> None:
        super().declare()
        self.settings |= {"points": 801, "update": 1}
        self.setting("mode", "INSTrument[:SELect]", "RTSA", choice("SA", "RTSA"))
        self.setting("trace_mode", "TRACe#:MODE", "WRIT", _TRACE_TYPES)
        self.handle("[SENSe:]DETector[:FUNCtion]?", self._detector)

    def change(self, name: str, value: Any) -> None:
        if name == "mode" and value != self.settings[name]:
            self.pause(self.mode_switch_s)
            self.settings["continuous"] = 1  # each mode has its own settings
        if name == "span_hz" and value == 0 and self.settings["mode"] == "RTSA":
            raise ScpiError(-222, "Data out of range")
        super().change(name, value)

    def format_ascii(self, trace_dbm: list[float]) -> bytes:
        return AnalyzerEmulator.format_ascii(self, trace_dbm)

    def _detector(self, _: str) -> str:
        return str(self.settings["detector"]).replace("RMS", "RAV")


class SiglentEmulator(AnalyzerEmulator):
    """The worst case of what is unknown: `*OPC?` does not wait, and errors go unreported."""

    identity = "Siglent Technologies,SSA3032X,SSA3X{},1.3.9.6"
    faults = tuple(fault for fault in _WITHOUT_OVERLOAD if fault != "error-queue")
    trace_name = "1"
    trace_mode_header = "TRACe#:MODE"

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
        self.setting("trace_mode", self.trace_mode_header, "WRIT", _TRACE_MODES)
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


class SvaEmulator(SiglentEmulator):
    """It names its maker in one word, and was left in its network analyzer mode."""

    identity = "Siglent,SVA1015,SVA1X{},2.1.1.12"

    def declare(self) -> None:
        super().declare()
        self.setting("mode", "INSTrument[:SELect]", "VNA", choice("SA", "VNA"))

    def is_detecting_power(self) -> bool:
        return self.settings["mode"] == "SA" and super().is_detecting_power()


class Ssa5000Emulator(SvaEmulator):
    identity = "Siglent Technologies,SSA5085A,SSA5A{},1.1.2.1"
    trace_name = ""  # the header holds the trace's number
    trace_mode_header = "TRACe#:TYPE"


def _rounded_down_to_1_3_10(argument: str) -> float:
    wanted_hz = number(10, 1e6)(argument)
    decade_hz = 10.0 ** math.floor(math.log10(wanted_hz))
    return 3 * decade_hz if wanted_hz >= 3 * decade_hz else decade_hz
