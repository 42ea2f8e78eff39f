"""What it takes to get through a night."""

import os
import pty
import resource
import signal
import sqlite3
import subprocess
from contextlib import closing

import pytest

from irs_drivers.receivers.analyzers import RohdeSchwarz
from irs_testbed import open_run
from irs_testbed.core.errors import DeviceError
from irs_testbed.core.reading import Reading
from irs_testbed.measurement import engine
from irs_testbed.measurement.events import Waiting
from irs_testbed.storage import database
from support import (
    COMMAND,
    PATIENCE_S,
    campaign,
    cli,
    refusal,
    stored_count,
    wait_for,
    write_profile,
)


def failing(monkeypatch, method, calls, error=None):
    """The analyzer's driver fails at these calls of a method, counted from 0."""
    real, made = getattr(RohdeSchwarz, method), []

    def flaky(self):
        made.append(self)
        if len(made) - 1 in calls:
            raise error or DeviceError("no answer")
        return real(self)

    monkeypatch.setattr(RohdeSchwarz, method, flaky)
    monkeypatch.setattr(engine, "_FIRST_PAUSE_S", 1e-6)
    monkeypatch.setattr(engine, "_LONGEST_PAUSE_S", 1e-3)
    return made


def test_a_fault_while_opening_is_retried_a_few_times(monkeypatch, tmp_path):
    made = failing(monkeypatch, "open", [0, 1, *range(3, 100)])
    assert campaign(write_profile(tmp_path), "emulator").status == "completed"
    with pytest.raises(DeviceError, match="could not be opened"):
        campaign(write_profile(tmp_path), "emulator", name="other")
    assert len(made) == 3 + 5


@pytest.mark.parametrize(
    ("setting", "status"),
    [("seed=0", "completed"), ("retries=6", "failed"), ("patience=0", "failed")],
)
def test_a_run_outwaits_a_reboot_unless_told_otherwise(setting, status, monkeypatch, tmp_path):
    failing(monkeypatch, "read", range(10, 25))
    events = []
    summary = campaign(
        write_profile(tmp_path), "emulator", f"campaign.{setting}", display=events.append
    )
    assert summary.status == status
    if status == "completed":
        waits = [event for event in events if isinstance(event, Waiting)]
        assert len(waits) == 15 and 300 < waits[-1].left_s <= 600


def test_our_own_lack_of_memory_is_not_put_down_to_a_device(monkeypatch, tmp_path):
    failing(monkeypatch, "read", [10], MemoryError())
    summary = campaign(write_profile(tmp_path), "emulator")
    assert (summary.status, summary.faults) == ("failed", 0) and "out of memory" in summary.error


def test_a_check_that_is_off_is_stored_and_named(monkeypatch, tmp_path):
    monkeypatch.setattr(RohdeSchwarz, "caveats", lambda self: ["The overload check is off."])
    summary = campaign(write_profile(tmp_path), "emulator")
    stored = [event.message for event in open_run(summary.run).events if event.kind == "caveat"]
    assert stored == ["ue: The overload check is off."] and stored[0] in summary.notes


def test_what_cannot_fit_in_memory_is_refused_before_the_first_reading(tmp_path):
    board = {"driver": "serial", "rows": 128, "columns": 128, "bits": 1}
    profile = write_profile(tmp_path, boards=[board], surface={}, campaign={"strategy": "random"})
    words = ["campaign", "run", profile, "--backend", "sim", "--out", tmp_path / "run"]
    done = cli(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30,) * 2))
    assert done.returncode == 1 and "GB of memory" in done.stderr
    assert not (tmp_path / "run").exists()


def test_a_viewer_that_holds_the_write_lock_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(database, "_BUSY_S", 0.05)
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as viewer:

        def display(event):
            if isinstance(event, Reading) and event.number == 9:
                viewer.execute("ATTACH ? AS run", [str(tmp_path / "run/run.sqlite")])
                viewer.execute("BEGIN IMMEDIATE")

        summary = campaign(write_profile(tmp_path), display=display)
    assert "database viewer" in summary.error and "free space" not in summary.error


def test_closing_the_terminal_exits_129(tmp_path):
    slow = [{"driver": "rohde-schwarz", "sweep_time": "30 ms"}]
    profile, run = write_profile(tmp_path, receivers=slow), tmp_path / "run"
    ours, theirs = pty.openpty()
    words = [*COMMAND, "campaign", "run", profile, "--backend", "emulator", "--out", run]
    with subprocess.Popen(words, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        wait_for(lambda: stored_count(run) > 2)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(PATIENCE_S) == 129
    assert open_run(run).status == "interrupted"


@pytest.mark.parametrize("columns", ["0", "40"])
def test_a_narrow_console_cuts_no_figure(columns, tmp_path):
    summary, narrow = campaign(write_profile(tmp_path)), os.environ | {"COLUMNS": columns}
    shown = cli("campaign", "resume", summary.run, env=narrow).stdout
    assert f"{summary.gain_db[0]:+.2f} dB" in shown and "…" not in shown


def test_an_export_to_a_pipe_is_utf_8(tmp_path):
    summary = campaign(write_profile(tmp_path), "sim", "receivers.0.name=Paweł")
    done = cli("export", summary.run, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "Paweł_dbm" in done.stdout


def test_only_deploy_takes_a_profile_without_receivers(tmp_path):
    profile = write_profile(tmp_path, receivers=None)
    assert cli("deploy", profile, "--backend", "sim", "--pattern", "f" * 64).returncode == 0
    assert "receivers: missing" in refusal("campaign", "run", profile, "--backend", "sim")
