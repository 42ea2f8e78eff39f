"""Most commands in these tests run through warm_python.py, so it must act as Python does."""

import os
import signal
import subprocess
import sys

import pytest

from support import PATIENCE_S, PYTHON

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork")

PREAMBLE = "import atexit, os, sys, tempfile, time\n"
PROGRAMS = {
    "surroundings": "print(sys.argv, sys.path[0], os.getcwd(), tempfile.gettempdir(), input())",
    "exit": "atexit.register(print, 'last'); sys.exit('no')",
    "killed": "os.kill(os.getpid(), 9)",
}


def outcome(python, program, folder, **options):
    (folder / "program.py").write_text(PREAMBLE + program)
    options |= {"cwd": folder, "input": b"typed", "capture_output": True, "timeout": PATIENCE_S}
    done = subprocess.run([*python, "program.py", "a b"], **options)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_ends_as_in_a_real_interpreter(name, tmp_path):
    real = outcome([sys.executable], PROGRAMS[name], tmp_path)
    assert outcome(PYTHON, PROGRAMS[name], tmp_path) == real


def test_only_another_environment_starts_cold(tmp_path):
    program = "print('scipy' in sys.modules)"
    assert outcome(PYTHON, program, tmp_path)[1] == b"True\n"
    assert outcome(PYTHON, program, tmp_path, env=os.environ | {"LANG": "x"})[1] == b"False\n"


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_signal_reaches_the_program(name, tmp_path):
    (script := tmp_path / "program.py").write_text(PREAMBLE + "print(flush=True); time.sleep(999)")
    with subprocess.Popen([*PYTHON, script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=PATIENCE_S)  # the program holds this pipe while it lives
    assert process.returncode == -getattr(signal, name)
