"""The rooms with geometry, against closed forms."""

import numpy as np
import pytest

from irs_testbed import Simulation, Surface
from irs_testbed.sim.view import View

LINE = Surface(1, 64, bits=6, spacing=(0.4, 0.4))


def seen(scenario, surface=LINE, **view):
    ratio = view.get("frequency_ratio", 1.0)
    retuned = surface.retuned(ratio, surface.states)
    return Simulation(retuned, scenario, frequency_hz=5e9 * ratio, view=View(**view))


@pytest.mark.parametrize("ratio", [0.9, 1.0, 1.1])
@pytest.mark.parametrize("steered_deg", [-40, 25])
def test_a_beam_peaks_where_it_is_steered_and_squints_with_frequency(steered_deg, ratio):
    turns = -LINE.positions[:, 0] * np.sin(np.radians(steered_deg))
    pattern, angles_deg = np.round(64 * turns).astype(int) % 64, np.arange(-50, 50, 0.25)
    angles_deg = angles_deg[np.abs(angles_deg - steered_deg) < 9]
    power_dbm = [
        seen("chamber", frequency_ratio=ratio, azimuth_deg=a).true_dbm(pattern) for a in angles_deg
    ]
    expected_deg = np.degrees(np.arcsin(np.sin(np.radians(steered_deg)) / ratio))
    assert angles_deg[np.argmax(power_dbm)] == pytest.approx(expected_deg, abs=0.25)


def test_the_phase_turns_with_frequency_by_the_paths_delay():
    step, delay_s = 1e-4, 10.0 / 299_792_458  # five metres in, and five out
    turned = seen("chamber", frequency_ratio=1 + step).channel[0, 1] / seen("chamber").channel[0, 1]
    assert np.angle(turned) == pytest.approx(-2 * np.pi * 5e9 * step * delay_s)


def test_twice_the_distance_takes_six_decibels():
    near, far = (abs(seen("chamber", shift_m=(0, 0, z)).channel[0, 1]) for z in (0, 5))
    assert 20 * np.log10(near / far) == pytest.approx(6.02, abs=0.01)


def test_the_room_changes_smoothly_and_the_level_scales_it():
    start = seen("room").channel
    assert seen("room", gain_db=-20).channel == pytest.approx(start / 10, rel=1e-9, abs=0)
    for name, small, large in (("azimuth_deg", 1e-3, 20), ("frequency_ratio", 1 + 1e-6, 1.05)):
        near, far = (seen("room", **{name: value}).channel - start for value in (small, large))
        assert np.abs(near / start).max() < 0.1 < np.abs(far / start).mean()
