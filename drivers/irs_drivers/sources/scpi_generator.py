"""A signal generator. RF goes on only after its settings have been read back."""

from contextlib import suppress
from time import sleep
from typing import Self

from pydantic import model_validator

from irs_drivers.emulators.generator import GeneratorEmulator
from irs_drivers.read_back import Setting
from irs_drivers.transport.scpi_device import ScpiDevice, VisaOptions
from irs_drivers.transport.scpi_replies import parse_number
from irs_testbed.core.errors import excerpt
from irs_testbed.core.settings import refusal
from irs_testbed.devices import Dbm, DeviceError, Emulator, Hertz, Source, SourceOptions, Wiring

_FREQUENCY, _LEVEL, _OFFSET, _OUTPUT = "SOUR:FREQ", "SOUR:POW", "SOUR:POW:OFFS", "OUTP:STAT"
_PAUSE_BEFORE_LAST_TRY_S = 0.5


class ScpiGenerator(ScpiDevice, Source):
    """A signal generator with standard SCPI commands, such as an R&S SMx or a Keysight MXG."""

    class Options(VisaOptions, SourceOptions):
        level_dbm: Dbm = -30.0
        """The level at the generator's connector."""
        max_level_dbm: Dbm = 0.0
        """The ceiling: a higher `level` is refused. Set it to what your bench can take."""
        frequency_hz: Hertz | None = None
        """What to tune to, if a mixer follows. Default: the profile's `frequency`."""
        preset: bool = True
        """Begin with `*RST`. Turn it off to keep settings made by hand, such as a waveform."""

        @model_validator(mode="after")
        def _keep_under_the_ceiling(self) -> Self:
            if self.level_dbm > self.max_level_dbm:
                raise refusal(
                    f"{self.level_dbm:g} dBm is above the ceiling of {self.max_level_dbm:g} dBm. "
                    "Lower it, or raise `max_level` if the bench can take it",
                    "level",
                )
            return self

    tested_against = "an emulator written from makers' examples and public drivers; no instrument"
    _known_as = ""
    _is_open = _may_transmit = False

    def open(self) -> str:
        identity = self.connect()
        # A power supply obeys OUTP too, so nothing is switched until it has shown a frequency.
        try:
            parse_number(self.ask(f"{_FREQUENCY}?"))
        except DeviceError as error:
            self.link.close()  # or `close` would switch it in place of the generator
            raise DeviceError(
                f"{excerpt(identity)} does not answer `{_FREQUENCY}?`, so it seems to be no "
                "signal generator. Check the address."
            ) from error
        self._known_as, self._is_open = identity, True
        self._may_transmit = True  # a killed run leaves RF on
        self._switch(False)
        self.link.write("*RST;*CLS" if self.options.preset else "*CLS")
        self.link.write(f"{_FREQUENCY} {self._tuned_hz:.12g}")
        # The unit is spelled out because the instrument's default may have been set to volts.
        self.link.write(f"{_LEVEL} {self.options.level_dbm:.12g} dBm")
        self.wait_until_done()
        if errors := self.queued_errors():
            raise DeviceError(
                f"it refused its settings with error {errors[0]}. Check `frequency` and `level` "
                "against its range."
            )
        self.set_output(True)
        return identity

    def close(self) -> None:
        try:
            if self._may_transmit:
                self._switch(False)
        finally:
            self._is_open = False
            super().close()

    def set_output(self, on: bool) -> None:
        if not self._is_open:
            raise DeviceError(f"{self.link.name} is not open.")
        if on:
            self._check_settings()
        self._switch(on)

    def emulate(self, wiring: Wiring) -> Emulator:
        return GeneratorEmulator(wiring, self.options.resource, self.options.timeout_s).start()

    @property
    def _tuned_hz(self) -> float:
        return float(self.options.frequency_hz or self.frequency_hz)

    def _check_settings(self) -> None:
        options = self.options
        offset = None if options.preset else self.ask_if_known(f"{_OFFSET}?", "the level offset")
        if offset is not None and (offset_db := parse_number(offset)):
            raise DeviceError(
                f"it has a level offset of {offset_db:g} dB, so `level` would not be what leaves "
                "its connector. Set the offset to 0."
            )
        frequency_hz = parse_number(self.ask(f"{_FREQUENCY}?"))
        level_dbm = parse_number(self.ask(f"{_LEVEL}?"))
        self.setup_caveats = [
            *Setting(self._tuned_hz, "Hz", abs_tol=1e3).check("frequency", frequency_hz),
            *Setting(options.level_dbm, "dBm", abs_tol=0.1).check("level", level_dbm),
        ]
        if level_dbm > options.max_level_dbm:
            raise DeviceError(f"it rounded `level` to {level_dbm:g} dBm, above `max_level`.")

    def _switch(self, on: bool) -> None:
        """Retries by itself: the link idles for a whole run, and nobody retries after `close`."""
        self._may_transmit |= on
        with suppress(DeviceError):
            return self._switch_once(on)
        with suppress(DeviceError):
            self.reconnect(self._known_as)
            return self._switch_once(on)
        sleep(_PAUSE_BEFORE_LAST_TRY_S)
        self.reconnect(self._known_as)
        return self._switch_once(on)

    def _switch_once(self, on: bool) -> None:
        word = "ON" if on else "OFF"
        self.link.write(f"{_OUTPUT} {word}")
        self.wait_until_done(extra_s=0)
        if (answer := self.ask(f"{_OUTPUT}?")).lstrip("+") not in (word, str(int(on))):
            raise DeviceError(f"told to turn RF {word.lower()}, it reports {excerpt(answer)}.")
        self._may_transmit = on
