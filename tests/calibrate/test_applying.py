"""Where a calibration file holds, and how it may be saved."""

import codecs

import numpy as np
import pytest

from calibration_support import bench_profile, serial_board, states_row, write_calibration
from irs_testbed.core.errors import InputError
from irs_testbed.lab.setup import load_setup, stored_setup
from support import campaign, emulate_process

IDEAL = np.array([1, 1j, -1, -1j])
TURNED = IDEAL * np.exp(1j * np.radians([0, 10, 20, 30]))


def setup_with(folder, files, *overrides, **options):
    names = [write_calibration(folder / f"{n}.yaml", **keys) for n, keys in enumerate(files)]
    profile = bench_profile(folder, [serial_board(4, 2, calibration=names)])
    return load_setup(profile, overrides, **options)


def at(frequency, states=IDEAL):
    return {"states": [states_row(states, frequency)]}


def test_two_files_are_interpolated_with_a_note(tmp_path):
    setup = setup_with(tmp_path, [at("5.48 GHz"), at("5.58 GHz", TURNED)])
    halfway = IDEAL * np.exp(1j * np.radians([0, 5, 10, 15]))
    assert setup.surface.states == pytest.approx(halfway)
    assert "interpolated" in setup.notes[0]
    assert stored_setup(setup.to_record()).surface.states == pytest.approx(halfway)


def test_the_last_file_for_the_frequency_wins(tmp_path):
    setup = setup_with(tmp_path, [at("5.53 GHz"), at("5.53 GHz", TURNED), at("2.4 GHz")])
    assert setup.surface.states == pytest.approx(TURNED) and not setup.notes


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ([at("5.4 GHz")], "measured at 5.4 GHz, not at 5.53"),
        ([at("2.4 GHz"), at("5.8 GHz")], "not at 5.53"),
        ([at("5.53 GHz", IDEAL[:2])], "2 states"),
        ([{"driver": "openris"}], "measured on a 'openris'"),
        ([{"settings": {"rows": 2, "columns": 8}}], "measured with columns = 8"),
        ([{"settings": {"codes": [0, 1, 3, 2]}}], "measured with codes"),
        ([{"stuck_elements": [16]}], "another board"),
    ],
)
def test_a_file_for_another_case_is_refused_but_does_not_stop_a_new_one(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        setup_with(tmp_path, files)
    assert setup_with(tmp_path, files, uncalibrated=True).surface.states == pytest.approx(IDEAL)


def test_settings_are_compared_by_value_and_must_exist(tmp_path):
    setup_with(tmp_path, [{"settings": {"timeout": "1000 ms", "codes": None}}])
    with pytest.raises(InputError, match="Did you mean 'rows'"):
        setup_with(tmp_path, [{"settings": {"row": 4}}])


def test_stuck_elements_from_another_frequency_come_with_a_note(tmp_path):
    setup = setup_with(tmp_path, [{"stuck_elements": [3], "frequency": "5.2 GHz"}])
    assert setup.surface.n_groups == 15 and "measured at 5.2 GHz" in setup.notes[0]


def test_a_repaired_board_clears_its_stuck_elements(tmp_path):
    broken = {"stuck_elements": [3]}
    assert setup_with(tmp_path, [broken, {"stuck_elements": []}]).surface.n_groups == 16
    assert setup_with(tmp_path, [broken, {"settling_time": "1 ms"}]).surface.n_groups == 15


def test_another_board_of_the_same_kind_is_refused(tmp_path):
    name = write_calibration(tmp_path / "c.yaml", "opensource-ris", device="Open Source RIS no. 7")
    profile = bench_profile(tmp_path, [{"driver": "opensource-ris", "calibration": name}])
    with emulate_process(profile) as pointed, pytest.raises(InputError, match=r"no\. 7.*no\. 12"):
        campaign(pointed, "hardware")


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [(codecs.BOM_UTF8, "utf-8", "\r\n"), (b"", "utf-16", "\r\n"), (b"", "cp1252", "\r")],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, mark, encoding, line_end):
    lines = ["format: 1", "driver: serial", "states:", "- frequency: 5530 MHz"]
    lines += ["  amplitude: [0, 0, 0, 0 dB]", "  phase: [0, 100°, 200°, -60]"]
    (tmp_path / "c.yaml").write_bytes(mark + line_end.join(lines).encode(encoding))
    profile = bench_profile(tmp_path, [serial_board(4, 2, calibration="c.yaml")])
    setup = load_setup(profile)
    assert setup.surface.states == pytest.approx(TURNED)
    assert any("Windows-1252" in note for note in setup.notes) == (encoding == "cp1252")
