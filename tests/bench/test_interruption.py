import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

BENCH = [sys.executable, "-m", "irs_testbed", "bench", "room", "--scheme", "csm", "--workers", "1"]
DRAWS = 6


def finish(folder):
    command = [*BENCH, "--draws", str(DRAWS), "--out", folder]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return (folder / "summary.csv").read_text()


def stored_draws(folder):
    return sum(path.read_text().count("\n") for path in folder.glob("raw/*.jsonl"))


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return finish(tmp_path_factory.mktemp("whole"))


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_benchmark_carries_on_to_the_same_table(tmp_path, uninterrupted, name, status):
    command = [*BENCH, "--draws", "5000", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while stored_draws(tmp_path) < 2 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        # The worker holds this pipe too, so it closes only if no worker is left behind.
        _, errors = process.communicate(timeout=120)
    assert process.returncode == status and "Traceback" not in errors

    kept = stored_draws(tmp_path)
    assert finish(tmp_path) == uninterrupted
    assert stored_draws(tmp_path) == max(kept, DRAWS)
