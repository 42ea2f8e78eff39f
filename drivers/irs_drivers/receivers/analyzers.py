"""Spectrum analyzers: one zero-span sweep with the RMS detector a reading, averaged in mW."""

import math
from time import sleep
from typing import ClassVar

from irs_drivers.emulators import analyzer_models
from irs_drivers.emulators.analyzer import AnalyzerEmulator
from irs_drivers.receivers import dialects
from irs_drivers.transport.scpi_device import ScpiDevice, VisaOptions
from irs_drivers.transport.scpi_replies import parse_error, parse_number, parse_numbers
from irs_testbed.arrays import mean_dbm
from irs_testbed.devices import (
    Dbm,
    DeviceError,
    Emulator,
    Hertz,
    Receiver,
    ReceiverOptions,
    Wiring,
)
from irs_testbed.errors import excerpt
from irs_testbed.profile.settings import PositiveDecibels, PositiveSeconds

_CONTINUOUS = ":INIT:CONT"
_FEWEST_POINTS = 2  # a single number is the answer to some other query
_MOST_WATTS = 0.01  # no trace in dBm lies wholly between 0 and this
_UNDEFINED_HEADER = "-113"
_SWEEP_MARGIN = 1.5  # a sweep takes longer than its nominal time
# How far a setting may be rounded, as `math.isclose` takes it. Bandwidths go in 1-3-10 steps.
_TOLERANCES = {
    "frequency": {"abs_tol": 1e3},
    "span": {"abs_tol": 0.0},
    "rbw": {"rel_tol": 0.7},
    "sweep_time": {"rel_tol": 0.7},
    "reference_level": {"abs_tol": 0.5},
    "attenuation": {"abs_tol": 0.5},
}


class Analyzer(ScpiDevice, Receiver):
    class Options(VisaOptions, ReceiverOptions):
        sweep_time_s: PositiveSeconds = 0.02
        """How long each reading averages."""
        rbw_hz: Hertz = 300e3
        """The resolution bandwidth. It must hold the signal and any frequency error."""
        reference_level_dbm: Dbm = -10.0
        """Set it above the strongest power to come."""
        attenuation_db: PositiveDecibels = 10.0
        """The input attenuation, fixed for the whole run."""
        preset: bool = True
        """Begin with `*RST`. Turn it off to keep settings made by hand, such as a preamplifier."""

    dialect: ClassVar[dialects.Dialect]
    emulator: ClassVar[type[AnalyzerEmulator]]
    tested_against = "an emulator written from manuals and public drivers; no real instrument"
    _joining_works: bool | None = None

    def open(self) -> str:
        identity = self.connect(self.dialect.maker)
        if self.options.preset:
            self.link.write("*RST")
        self.link.write(f"{_CONTINUOUS} OFF")
        self.wait_until_done()  # a sweep left running would swallow our first trigger
        self._drain_errors()
        self._configure()
        self._check_words()
        self._choose_checks()
        return identity

    def read(self) -> float:
        sweep_s = _SWEEP_MARGIN * self._sweep_time_s
        if self.dialect.sweep_query:
            self.wait_until_done(sweep_s, self.dialect.sweep_query)
            if not self.dialect.trusts_opc:
                sleep(sweep_s)
        trace, status = self._fetch(sweep_s)
        trace_dbm = parse_numbers(trace)
        if len(trace_dbm) < _FEWEST_POINTS:
            raise DeviceError(f"it answered {trace_dbm[0]:g} in place of a trace.")
        if trace_dbm.min() > 0 and trace_dbm.max() < _MOST_WATTS:
            raise DeviceError("its trace is in watts or volts. Set its unit to dBm.")
        self._check_status(status)
        return float(mean_dbm(trace_dbm))

    def emulate(self, wiring: Wiring) -> Emulator:
        patience_s = self.options.timeout_s + _SWEEP_MARGIN * self.options.sweep_time_s
        return self.emulator(wiring, self.options.resource, patience_s, self.frequency_hz).start()

    def _configure(self) -> None:
        options, headers = self.options, self.dialect.headers
        wanted = {
            "frequency": self.frequency_hz,
            "span": 0.0,
            "rbw": options.rbw_hz,
            "sweep_time": options.sweep_time_s,
            "reference_level": options.reference_level_dbm,
            "attenuation": options.attenuation_db,
        }
        for command in self.dialect.optional_setup:
            self.link.write(command)
        self._drain_errors()
        for name, header in headers.items():
            self._set(f"{header} {wanted[name]:.12g}", name)
        for command in self.dialect.setup:
            self._set(command)
        self.wait_until_done()
        self._sweep_time_s = options.sweep_time_s
        for name, header in headers.items():
            if (answer := self.ask_if_known(f"{header}?")) is None:
                continue
            if not math.isclose(actual := parse_number(answer), wanted[name], **_TOLERANCES[name]):
                raise DeviceError(
                    f"it set {name} to {actual:g}, not to {wanted[name]:g}. Ask for a value that "
                    "it offers."
                )
            if name == "sweep_time":
                self._sweep_time_s = max(actual, options.sweep_time_s)

    def _set(self, command: str, name: str | None = None) -> None:
        self.link.write(command)
        if not (errors := self._drain_errors()):
            return
        is_unknown = errors[0].startswith(_UNDEFINED_HEADER)
        if is_unknown and name in self.dialect.optional_headers:
            return
        advice = f"Check `{name}` against its range."
        if is_unknown or name is None:
            advice = "Is it in spectrum mode? The `scpi` driver takes other commands."
        raise DeviceError(f"it refused `{command}` with error {errors[0]}. {advice}")

    def _check_words(self) -> None:
        for header, words in self.dialect.words.items():
            answer = (self.ask_if_known(f"{header}?") or "").upper()
            if answer.isalpha() and not answer.startswith(words):
                raise DeviceError(
                    f"`{header}?` gives {excerpt(answer)}, not {words[0]}. Set that by hand, and "
                    "use `preset: false`."
                )

    def _drain_errors(self) -> list[str]:
        return self.queued_errors(self.dialect.error_query) if self.dialect.error_query else []

    def _choose_checks(self) -> None:
        """After each sweep: overload, errors, and settings that a colleague may have changed."""
        dialect = self.dialect
        watched = [f"{header}?" for header in (*dialect.headers.values(), *dialect.words)]
        queries = [*watched, f"{_CONTINUOUS}?", *dialect.overload_masks]
        answers = {query: self.ask_if_known(query) for query in queries}
        self._drain_errors()
        if dialect.error_query:
            answers[dialect.error_query] = self.ask_if_known(dialect.error_query)
        self._first_answers = {q: answer for q, answer in answers.items() if answer is not None}

    def _fetch(self, sweep_s: float) -> tuple[bytes, list[str]]:
        """The trace, and the answers to the checks."""
        dialect = self.dialect
        if dialect.joins_queries and self._joining_works is not False:
            # If the first try fails, the firmware may be to blame: ask one by one from then on.
            self._joining_works = bool(self._joining_works)
            trace, *status = self.ask_together([dialect.trace_query, *self._first_answers], sweep_s)
            self._joining_works = True
            return trace.encode(), status
        self.link.write(dialect.trace_query)
        has_newline = not (dialect.may_omit_newline and self.link.is_socket)
        reply = self.link.read(self.options.timeout_s + sweep_s, has_newline)
        return reply, [self.ask(query) for query in self._first_answers]

    def _check_status(self, answers: list[str]) -> None:
        for query, answer in zip(self._first_answers, answers, strict=True):
            if query in self.dialect.overload_masks:
                if int(parse_number(answer)) & self.dialect.overload_masks[query]:
                    raise DeviceError("overload. Raise `attenuation` and `reference_level`.")
            elif query == self.dialect.error_query:
                if error := parse_error(answer):
                    raise DeviceError(f"it reported error {error}.")
            elif answer != self._first_answers[query]:
                raise DeviceError(
                    f"`{query}` now gives {excerpt(answer)}: someone else changed its settings."
                )


class RohdeSchwarz(Analyzer):
    """Rohde & Schwarz FSV, FSW and FPL spectrum analyzers. Their socket port is 5025."""

    dialect = dialects.ROHDE_SCHWARZ
    emulator = analyzer_models.RohdeSchwarzEmulator


class Keysight(Analyzer):
    """Keysight and Agilent X-series (N90x0) signal analyzers. Their socket port is 5025."""

    dialect = dialects.KEYSIGHT
    emulator = analyzer_models.KeysightEmulator


class Rigol(Analyzer):
    """Rigol DSA800, RSA3000 and RSA5000 analyzers. Prefer `TCPIP::HOST::INSTR` to port 5555."""

    dialect = dialects.RIGOL
    emulator = analyzer_models.RigolEmulator


class Siglent(Analyzer):
    """Siglent SSA3000X analyzers, on port 5025 (5024 is telnet). They report no overload."""

    dialect = dialects.SIGLENT
    emulator = analyzer_models.SiglentEmulator
