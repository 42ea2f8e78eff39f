"""A `python` that starts at once: each program is forked from a server with everything imported.

`python -S warm_python.py -m MODULE ...` and `python -S warm_python.py SCRIPT ...` act like plain
`python`. The program gets the caller's streams, folder, environment and signals, and ends through
the interpreter's own exit. Its process id and resource limits are not the caller's.

Python and the libraries read the environment as they load. So a real interpreter starts when the
environment differs from the server's, or when there is no server (conftest.py starts it).
"""

import json
import os
import signal
import socket
import sys

ADDRESS = "IRS_WARM_PYTHON"
FORWARDED = ("SIGINT", "SIGTERM", "SIGHUP")
MAY_DIFFER = ("PYTEST_", "TMPDIR", "KMP_")  # threadpoolctl sets the last on import
LIBRARIES = ("cvxpy", "h5netcdf", "h5py", "openpyxl", "pyvisa_py", "xarray")


def call(words):
    """Have the server run `words`, and end as the program did. Returns if the server declines."""
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ[ADDRESS])
        socket.send_fds(server, [b"!"], [0, 1, 2])
        request = {"words": words, "folder": os.getcwd(), "environment": dict(os.environ)}  # noqa: PTH109
        server.sendall(json.dumps(request).encode() + b"\n")
        replies = server.makefile()
        if not (pid := replies.readline()):
            return
        for name in FORWARDED:
            signal.signal(getattr(signal, name), lambda number, _: os.kill(int(pid), number))
        code = int(replies.readline())
    if code < 0:
        if code != -signal.SIGKILL:
            signal.signal(-code, signal.SIG_DFL)
        signal.raise_signal(-code)
    os._exit(code)


def serve():
    """Fork for each caller until standard input closes. Returns only in a program's process."""
    import gc
    import select

    listener = socket.socket(fileno=int(sys.argv[2]))
    environment = read_at_start(os.environ)
    import_everything()
    gc.freeze()  # or each exit would walk through, and so copy, all of that memory
    children = []
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as caller:
            if not (child := os.fork()):
                listener.close()
                return start_program(caller, environment)
        children = [pid for pid in (*children, child) if not os.waitpid(pid, os.WNOHANG)[0]]
    os._exit(0)


def read_at_start(environment):
    return {k: v for k, v in environment.items() if not k.startswith(MAY_DIFFER)}


def import_everything():
    import pkgutil
    from contextlib import suppress
    from importlib import import_module

    names = [*LIBRARIES]
    for package in ("irs_testbed", "irs_drivers"):
        modules = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        names += [m.name for m in modules if not m.name.endswith("__main__")]
    for name in names:
        with suppress(Exception):  # the program that needs it will say what is wrong
            import_module(name)


def start_program(caller, environment):
    """Fork again, so that one process is left to report how the program ended."""
    streams = socket.recv_fds(caller, 1, 3)[1]
    with caller.makefile() as lines:
        request = json.loads(lines.readline())
    if read_at_start(request["environment"]) != environment:
        os._exit(0)
    if pid := os.fork():
        watch(caller, pid)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.modules["tempfile"].tempdir = None
    return request["words"]


def watch(caller, pid):
    from threading import Thread

    def kill_with_the_caller():
        try:
            caller.recv(1)
        finally:
            os.kill(pid, signal.SIGKILL)

    try:
        caller.sendall(b"%d\n" % pid)
        Thread(target=kill_with_the_caller, daemon=True).start()
        caller.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    finally:
        os._exit(0)


def run(words):
    import runpy
    from pathlib import Path

    if words[0] == "-m":
        sys.argv, sys.path[0] = words[1:], str(Path.cwd())
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    else:
        sys.argv, sys.path[0] = words, str(Path(words[0]).resolve().parent)
        runpy.run_path(words[0], run_name="__main__")


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        run(serve())
    else:
        if ADDRESS in os.environ:
            call(sys.argv[1:])
        os.execv(sys.executable, [sys.executable, *sys.argv[1:]])
