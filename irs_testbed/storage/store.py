"""Writing a run. Each reading is its own transaction, so a crash can lose none that was stored."""

import json
import platform
import sqlite3
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from time import time
from typing import Any

from irs_testbed.core.errors import StoreError
from irs_testbed.core.hex_pattern import to_hex
from irs_testbed.measurement.events import ChannelChange, Event, Fault, Reading, Relabelled
from irs_testbed.storage.database import FILE_NAME, SCHEMA, connect, database_of, storage_errors

UNFINISHED = "unfinished"  # still running, or killed
_PACKAGES = ("irs-testbed", "numpy", "scipy", "pyserial", "pyvisa", "pyvisa-py")
_FREE_SPACE = "Check the disk's free space and permissions."
_DRAFT = ".draft"


def check_vacant(folder: Path) -> None:
    with storage_errors(f"use {folder}", "Choose another --out."):
        if (folder / FILE_NAME).exists():
            raise StoreError(
                f"{folder} already exists, and a run is never overwritten. Choose another --out, "
                f"or carry on with `irs-testbed campaign resume {folder}`."
            )
        if folder.exists() and any(not p.name.startswith(_DRAFT) for p in folder.iterdir()):
            raise StoreError(f"{folder} already holds other files. Give --out a new folder.")


def create_run(folder: Path, facts: dict[str, Any]) -> None:
    """Make the run whole or not at all. The caller holds its lock."""
    check_vacant(folder)
    facts = {**facts, "created_s": time(), "software": software_versions(), "status": UNFINISHED}
    with storage_errors(f"create {folder}", _FREE_SPACE):
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{_DRAFT}*"):
            leftover.unlink()
        with closing(sqlite3.connect(folder / _DRAFT)) as connection, connection:
            connection.executescript(f"BEGIN; {SCHEMA}")
            _put_facts(connection, facts)
        (folder / _DRAFT).rename(folder / FILE_NAME)


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


class RunWriter:
    """Listens to the engine. `durable` waits for the disk, so that even a power cut loses none."""

    def __init__(self, folder: Path, bits: int, durable: bool) -> None:
        self._bits, self._action = bits, f"write to {folder}"
        with storage_errors(self._action, _FREE_SPACE):
            self._connection = connect(database_of(folder))
            # The write-ahead log lets others read meanwhile, and costs one sync a reading.
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            [self._count] = self._connection.execute("SELECT count(*) FROM readings").fetchone()

    def __call__(self, event: Event) -> None:
        if isinstance(event, Reading):
            pattern, power = to_hex(event.pattern, self._bits), json.dumps(event.power_dbm.tolist())
            self._insert("readings", self._count, event.kind, event.time_s, pattern, power)
            self._count += 1
        elif isinstance(event, Fault):
            self.log("fault", event.message, event.device)
        elif isinstance(event, ChannelChange):
            self.log("channel-change", event.message)
        elif isinstance(event, Relabelled):
            rows = [(reading.kind, reading.number) for reading in event.readings]
            with storage_errors(self._action, _FREE_SPACE), self._connection:
                self._connection.execute("BEGIN")
                self._connection.executemany("UPDATE readings SET kind = ? WHERE number = ?", rows)
                self.log("relabelled", event.message)

    def log(self, kind: str, message: str, device: str = "") -> None:
        text = message.encode(errors="backslashreplace").decode()
        self._insert("events", time(), self._count, kind, device, text)

    def set_status(self, status: str, message: str, **facts: Any) -> None:
        with storage_errors(self._action, _FREE_SPACE), self._connection:
            self._connection.execute("BEGIN")
            _put_facts(self._connection, {"status": status, **facts})
            self.log("resumed" if status == UNFINISHED else status, message)

    def close(self) -> None:
        # Fold the log back in, so that the run is one file and opens from read-only media.
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA busy_timeout = 500")
            self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()

    def _insert(self, table: str, *row: object) -> None:
        with storage_errors(self._action, _FREE_SPACE):
            self._connection.execute(f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?)", row)


def _put_facts(connection: sqlite3.Connection, facts: dict[str, Any]) -> None:
    rows = [(name, json.dumps(value)) for name, value in facts.items()]
    connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)
