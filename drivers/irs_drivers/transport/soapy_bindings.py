"""Reaching a radio through SoapySDR, whose Python bindings pip cannot install."""

import re
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from threading import Lock
from types import ModuleType

from irs_testbed.core.errors import InputError, excerpt
from irs_testbed.devices import DeviceError

_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
_SYSTEM_FOLDERS = [
    f"/usr/local/lib/{_PYTHON}/dist-packages",
    f"/usr/local/lib/{_PYTHON}/site-packages",
    "/usr/lib/python3/dist-packages",
    f"/usr/lib64/{_PYTHON}/site-packages",
    f"/usr/lib/{_PYTHON}/site-packages",
    f"/opt/homebrew/lib/{_PYTHON}/site-packages",
]
_MODULES = ("_SoapySDR", "SoapySDR")  # the second imports the first
_KEY = re.compile(r"[\w.-]+")
_LOADING = Lock()


def parse_device(text: str) -> dict[str, str]:
    """`driver=uhd,serial=31C92A1` as a mapping. It must name one local driver."""
    arguments: dict[str, str] = {}
    for pair in text.split(","):
        key, _, value = (part.strip() for part in pair.partition("="))
        if key.partition(":")[0].lower() == "remote" or (key, value) == ("driver", "remote"):
            raise InputError(
                "SoapyRemote is not supported, since it searches the network and hides its "
                "buffers. Run GNU Radio beside the radio, and use the `gnuradio` driver"
            )
        if not (_KEY.fullmatch(key) and value) or key in arguments:
            raise InputError(f"{excerpt(pair)} is not a new KEY=VALUE, as in driver=uhd,serial=1A")
        arguments[key] = value
    if "driver" not in arguments:
        raise InputError(
            "name the radio's driver, as in driver=uhd, plutosdr, rtlsdr, lime or hackrf. "
            "Otherwise every installed one would search for devices"
        )
    return arguments


def load_bindings() -> ModuleType:
    with _LOADING:
        try:
            bindings = _import()
        except ImportError as error:
            raise DeviceError(_advice(error)) from error
    bindings.setLogLevel(bindings.SOAPY_SDR_WARNING)  # some modules log at every reading
    return bindings


def _import() -> ModuleType:
    try:
        return import_module("SoapySDR")
    except ModuleNotFoundError:
        # A venv does not see the system's packages. Putting their folder on the path would also
        # bring in the system's numpy, so just these two modules are taken from it.
        for folder in _SYSTEM_FOLDERS:
            if all(PathFinder.find_spec(name, [folder]) for name in _MODULES):
                return [_load(name, folder) for name in _MODULES][-1]
        raise


def _load(name: str, folder: str) -> ModuleType:
    spec = PathFinder.find_spec(name, [folder])
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _advice(error: ImportError) -> str:
    if any(Path(folder, "SoapySDR.py").exists() for folder in _SYSTEM_FOLDERS):
        return (
            f"the system's SoapySDR bindings do not load in {_PYTHON} ({error}). Make the venv "
            "with the system's Python: `/usr/bin/python3 -m venv .venv`."
        )
    return (
        "SoapySDR is not installed. On Debian or Ubuntu: `sudo apt install "
        "--no-install-recommends python3-soapysdr soapysdr-module-uhd`, with your radio's module. "
        "Elsewhere: `conda install -c conda-forge soapysdr`."
    )
