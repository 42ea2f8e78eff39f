"""The TCP server of OpenRIS, following its `socket-server-tiles.py`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from irs_drivers.emulators.base import BOARD_FAULTS, INTO_THE_SWEEP_S, CableEmulator
from irs_drivers.emulators.cables import TcpCable, loopback_port
from irs_testbed.core.arrays import Ints
from irs_testbed.devices import Wiring

_FRAME_BYTES, _VALUES, _TILES = 1025, 512, 3


class OpenRisEmulator(CableEmulator):
    """`positions` is its wiring: for each cell of a tile, the value that the antennas see.

    Other clients queue, and their frames are latched when their turn comes, even if they have left.
    """

    cable: TcpCable

    def __init__(
        self,
        wiring: Wiring,
        tiles: Sequence[int],
        positions: Ints,
        address: str | None = None,
        patience_s: float = 2.0,
    ) -> None:
        port = loopback_port(address) if wiring.keep_address else 0
        super().__init__(wiring, TcpCable(port, backlog=1), patience_s)
        self._tiles, self._positions = tiles, positions
        self._values = np.zeros((_TILES, _VALUES), int)
        self._has_crashed = False

    @property
    def options(self) -> dict[str, Any]:
        return {"host": "127.0.0.1", "port": self.cable.port}

    def hear(self) -> None:
        if self._has_crashed or self.cable.was_reset:  # the real one catches no socket error
            self._hang_up()
        while self.inbox:
            frame = bytes(self.inbox[:_FRAME_BYTES])
            del self.inbox[:_FRAME_BYTES]
            if len(frame) == _FRAME_BYTES:
                self._execute(frame)

    def _execute(self, frame: bytes) -> None:
        words = [frame[:2], *frame[2:].replace(b";", b" ").split()]
        if not all(re.fullmatch(rb" ?[0-9]+ ?", word) for word in words) or int(words[0]) > _TILES:
            self._has_crashed = True  # an uncaught exception ends the real one
            self._hang_up()
        elif len(words) <= _VALUES:
            self.send(b"b")
            self._hang_up()
        else:
            self._switch(int(words[0]), [int(word) > 0 for word in words[1:]])

    def _switch(self, tile: int, values: list[bool]) -> None:
        fault = self.wiring.fault((*BOARD_FAULTS, "dropped-connection"))
        if fault not in ("lost-frame", "reboot"):
            self._values[tile - 1] = values
            self._show()
            if fault == "late-reply":  # over TCP it can only reach the connection that asked
                self.pause_past_timeout()
                fault = None
            self.answer(b"a", fault)
        if fault == "reboot-in-sweep":
            self.pause(INTO_THE_SWEEP_S)
        if fault in ("reboot", "reboot-in-sweep"):
            self._values[:] = 0
            self._show()
            self._hang_up()

    def _show(self) -> None:
        grids = [self._values[tile - 1][self._positions] for tile in self._tiles]
        self.wiring.show(np.hstack(grids).ravel())

    def _hang_up(self) -> None:
        self.inbox.clear()
        self.cable.unplug()
