"""A person who moves an antenna, and presses Enter when it stands there."""

import os
import select
import sys
from contextlib import suppress
from typing import Any, Literal

from irs_drivers.emulators.person import PersonEmulator
from irs_drivers.transport.serial_link import SerialLink
from irs_testbed.core.errors import excerpt
from irs_testbed.devices import (
    DeviceError,
    Emulator,
    InputError,
    Line,
    Motion,
    Position,
    Positioner,
    PositionerOptions,
    PositionLost,
    Wiring,
)


class Keyboard:
    """Standard input. In a file or a pipe, each line is one confirmation."""

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def ask(self, instruction: str) -> None:
        """An Enter that was pressed before the instruction must not confirm it."""
        with suppress(Exception):  # no terminal, so nothing was typed
            if sys.platform == "win32":
                while _key_on_windows():
                    pass
            else:
                import termios

                termios.tcflush(sys.stdin, termios.TCIFLUSH)

    def is_done(self) -> bool:
        try:
            if "ipykernel" in sys.modules:  # a notebook has no standard input, but shows a prompt
                input("Press Enter here: ")
                return True
            while key := _key_on_windows() if sys.platform == "win32" else _key():
                if key == "\n":
                    return True
        except (EOFError, OSError, ValueError, AttributeError, NotImplementedError) as error:
            # Not a plain DeviceError: no retry would bring anyone back.
            raise PositionLost(
                "standard input has ended, so nobody can confirm the move. Resume in a terminal."
            ) from error
        return False


def _key() -> str:
    """One byte at a time, so that the next line is left for the next move."""
    descriptor = sys.stdin.fileno()
    if not select.select([descriptor], [], [], 0)[0]:
        return ""
    if not (key := os.read(descriptor, 1)):
        raise EOFError
    return key.decode("latin-1")


def _key_on_windows() -> str:
    if sys.platform != "win32" or not sys.stdin.isatty():
        raise EOFError
    import msvcrt

    return msvcrt.getwch().replace("\r", "\n") if msvcrt.kbhit() else ""


class SimulatedPerson:
    """The emulator is sent each instruction, and repeats it once it is done."""

    def __init__(self, port: str) -> None:
        self._link = SerialLink(port, 115_200)
        self._asked = self._heard = b""

    def open(self) -> None:
        self._link.open()
        self.ask("")

    def close(self) -> None:
        self._link.close()

    def ask(self, instruction: str) -> None:
        self._link.read_waiting()
        self._asked, self._heard = instruction.encode() + b"\n", b""
        self._link.write(self._asked)

    def is_done(self) -> bool:
        self._heard += self._link.read_waiting()
        return self._heard.endswith(self._asked)


class Manual(Positioner):
    """Asks a person to move something to an angle, a distance or a named place."""

    class Options(PositionerOptions):
        unit: Literal["deg", "m"] | None = None
        """What numbers mean. Default: degrees, and named places are allowed too."""
        simulated_person: Line | None = None
        """The port of an emulator that answers in place of a person. The emulator sets it."""

    tested_against = "a pseudo-terminal, a pipe and a simulated person; not on Windows"

    def __init__(self, options: Any, frequency_hz: float) -> None:
        super().__init__(options, frequency_hz)
        port = options.simulated_person
        self._person = SimulatedPerson(port) if port else Keyboard()
        self._position: Position | None = None
        self._target: Position | None = None  # while we wait for it

    @property
    def unit(self) -> Literal["deg", "m"] | None:
        return self.options.unit

    def instruction(self, target: Position) -> str:
        where = f"'{target}'" if isinstance(target, str) else f"{target:zg} {self.unit or 'deg'}"
        return f"Move {self.name} to {where}, step away, and press Enter."

    def open(self) -> str:
        self._position = self._target = None  # anything may have happened meanwhile
        self._person.open()
        return "a person"

    def start_move(self, target: Position) -> None:
        if isinstance(target, str) and self.unit:
            raise InputError(f"{self.name} has a `unit`, so it takes no place {excerpt(target)}.")
        self._position, self._target = None, target
        self._person.ask(self.instruction(target))

    def poll(self) -> Motion:
        if self._target is not None and self._person.is_done():
            self._position, self._target = self._target, None
        return Motion(self._position, self._target is not None)

    def stop(self) -> None:
        if self._target is not None:
            self._target = None
            self._person.ask("")

    def close(self) -> None:
        with suppress(DeviceError):  # no motor is left running
            self.stop()
        self._position = None
        self._person.close()

    def caveats(self) -> list[str]:
        return ["Its positions were confirmed by a person, and not measured."]

    def emulate(self, wiring: Wiring) -> Emulator:
        return PersonEmulator(wiring, self.options.simulated_person).start()
