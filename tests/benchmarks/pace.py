"""`make pace`: what a reading costs, from the times that runs store. Use an idle computer."""

import argparse
import os
import pty
import socket
import subprocess
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pyvisa
import serial
import yaml

from irs_testbed import open_lab, open_run
from support import COMMAND, emulate_process, write_profile

READINGS, ROUNDS = 500, 5
THINKING_BUDGETS = (64, 256)
LONG_RUN, STRETCH = 100_000, 10_000


def reading_times_s(profile, *words):
    """Run a campaign with its live console on a terminal. Gives when each reading was taken."""
    run = Path(tempfile.mkdtemp(dir=profile.parent))
    ours, theirs = pty.openpty()
    words = [*COMMAND, "campaign", "run", profile, "--out", run, *words]
    terminal = os.environ | {"TERM": "xterm-256color", "COLUMNS": "80", "LINES": "24"}
    with subprocess.Popen(words, stdout=theirs, env=terminal) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as screen, suppress(OSError):
            while screen.read(65_536):
                pass
    assert process.returncode == 0
    return open_run(run).time_s


def bare_loop_s(pointed):
    """A well-written script: no sleeps, no Nagle delay, no checks and no storage."""
    profile = yaml.safe_load(pointed.read_text())
    resource = pyvisa.ResourceManager("@py").open_resource(
        profile["receivers"][0]["resource"], read_termination="\n", write_termination="\n"
    )
    with closing(resource), serial.Serial(profile["boards"][0]["port"], 115200, timeout=5) as port:
        connection = resource.visalib.sessions[resource.session].interface
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        rng, started_s = np.random.default_rng(0), time.perf_counter()
        for _ in range(READINGS):
            port.write(b"!0x" + rng.bytes(32).hex().encode() + b"\n")
            assert port.read(4) == b"#OK\n"
            resource.query_ascii_values("INIT;*WAI;:TRAC? TRACE1")  # as the campaign set it up
        return (time.perf_counter() - started_s) / READINGS


def script_s(pointed):
    with open_lab(pointed, out=tempfile.mkdtemp(dir=pointed.parent)) as lab:
        lab.measure(lab.surface.random_patterns(READINGS, np.random.default_rng(0)))
    return np.diff(open_run(lab.path).time_s).mean()


def emulated_round(folder, receivers):
    profile = write_profile(
        folder,
        receivers=[{"driver": "rohde-schwarz", "sweep_time": "10 ms"} for _ in range(receivers)],
        surface={},
        campaign={"strategy": "rms", "measurements": READINGS},
    )
    with emulate_process(profile) as pointed:
        return np.diff(reading_times_s(pointed)).mean(), bare_loop_s(pointed), script_s(pointed)


def receivers(folder):
    rounds = [[*emulated_round(folder, 1), emulated_round(folder, 5)[0]] for _ in range(ROUNDS)]
    one_ms, bare_ms, script_ms, five_ms = 1e3 * np.median(rounds, axis=0)
    print(f"Bare loop       {bare_ms:5.2f} ms per reading")
    print(f"One receiver    {one_ms:5.2f} ms, {one_ms / bare_ms:.2f} of the bare loop")
    print(f"lab.measure     {script_ms:5.2f} ms, {script_ms / bare_ms:.2f} of the bare loop")
    print(f"Five receivers  {five_ms:5.2f} ms, {five_ms / one_ms:.2f} of one receiver")


def thinking(folder):
    """From the first reading to the last, so the final fit and the verification are included."""
    for budget in THINKING_BUDGETS:
        rounds = []
        for seed in range(ROUNDS):
            campaign = {"measurements": budget, "seed": 1_000_000 + seed}
            analyzer = {"driver": "rohde-schwarz", "sweep_time": "10 ms"}
            profile = write_profile(folder, receivers=[analyzer], surface={}, campaign=campaign)
            with emulate_process(profile) as pointed:
                options = (f"--set=campaign.strategy={name}" for name in ("adaptive", "random"))
                rounds.append([np.ptp(reading_times_s(pointed, option)) for option in options])
        adaptive_s, random_s = np.median(rounds, axis=0)
        print(
            f"{budget} readings: adaptive {adaptive_s:.2f} s, random {random_s:.2f} s, "
            f"ratio {adaptive_s / random_s:.2f}"
        )


def overhead(folder):
    campaign = {"strategy": "rms", "measurements": LONG_RUN}
    profile = write_profile(folder, surface={}, campaign=campaign)
    steps_ms = 1e3 * np.diff(reading_times_s(profile, "--backend", "sim"))
    for start in (0, LONG_RUN - STRETCH):
        cost_ms = steps_ms[start : start + STRETCH].mean()
        print(f"Engine, store, console and simulator from reading {start:,}: {cost_ms:.2f} ms")


def main():
    parts = {part.__name__: part for part in (receivers, thinking, overhead)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    with tempfile.TemporaryDirectory() as folder:
        for name in [chosen] if chosen else parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
