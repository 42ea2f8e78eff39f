"""Benches with a hidden table of states, and how far a calibration is from it."""

import numpy as np
import yaml

from irs_testbed.calibrate.session import calibrate_bench
from irs_testbed.calibrate.steps import Request
from irs_testbed.core.backends import Backend
from irs_testbed.lab.interrupts import StopRequest
from irs_testbed.lab.setup import load_setup
from irs_testbed.lab.simulated import make_world
from support import write_profile

ANALYZER = {"name": "ue", "driver": "rohde-schwarz", "sweep_time": "1 ms"}


def serial_board(side, bits, **options):
    pitch = ["20 mm", "20 mm"]
    return {
        "driver": "serial",
        "rows": side,
        "columns": side,
        "bits": bits,
        "pitch": pitch,
    } | options


def imperfect_states(bits, seed):
    """Up to 3 dB of loss and 20 degrees of error per state."""
    rng, count = np.random.default_rng([seed, bits]), 2**bits
    phases = 2 * np.pi * np.arange(count) / count + np.radians(rng.uniform(-20, 20, count))
    return 10 ** (rng.uniform(-3, 0, count) / 20) * np.exp(1j * phases)


def write_calibration(path, driver="serial", **keys):
    path.write_text(yaml.safe_dump({"format": 1, "driver": driver} | keys), "utf-8")
    return path.name


def states_row(states, frequency="5.53 GHz"):
    return {
        "frequency": frequency,
        "amplitude": (20 * np.log10(np.abs(states))).tolist(),
        "phase": np.degrees(np.angle(states)).tolist(),
    }


def bench_profile(folder, boards, states=None, receivers=(ANALYZER,), source=None, **simulation):
    if states is not None:
        simulation["calibration"] = write_calibration(
            folder / "truth.yaml", states=[states_row(states)]
        )
    return write_profile(
        folder,
        boards=boards,
        receivers=list(receivers),
        source=source,
        surface={},
        simulation=simulation,
    )


def calibrate(profile, *overrides, backend="sim", name="out", listener=None, stop=None, **request):
    setup = load_setup(profile, overrides, uncalibrated=True)
    return calibrate_bench(
        setup,
        Backend(backend),
        Request(**request),
        profile.parent / name,
        listener or (lambda event: None),
        lambda step: None,
        stop or StopRequest(),
    )


def truly_stuck(profile, *overrides):
    return make_world(load_setup(profile, overrides)).simulation.stuck_elements.tolist()


def table_error(found, truth):
    """The worst state's error in dB and degrees, after the best shift, scale, turn and mirror."""
    states = 10 ** (np.array(found.amplitude_db) / 20) * np.exp(1j * np.radians(found.phase_deg))
    designs = [np.column_stack([np.ones(len(truth)), side]) for side in (states, states.conj())]
    fits = [design @ np.linalg.lstsq(design, truth)[0] for design in designs]
    ratio = min(fits, key=lambda fit: np.linalg.norm(fit - truth)) / truth
    return np.abs(20 * np.log10(np.abs(ratio))).max(), np.abs(np.degrees(np.angle(ratio))).max()
