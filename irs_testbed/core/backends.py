"""The ways to run one profile."""

from enum import StrEnum


class Backend(StrEnum):
    HARDWARE = "hardware"  # real drivers at the profile's addresses
    EMULATOR = "emulator"  # real drivers against byte-level emulators
    SIM = "sim"  # in-process devices


SIMULATED = (Backend.EMULATOR, Backend.SIM)
