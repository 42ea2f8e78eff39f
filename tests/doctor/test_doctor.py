import json

import pytest
import yaml
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from calibration_support import ANALYZER, bench_profile, serial_board, write_calibration
from irs_testbed.core.backends import Backend
from irs_testbed.doctor.checkup import check_bench
from irs_testbed.doctor.ports import serial_ports
from irs_testbed.lab.interrupts import StopRequest
from irs_testbed.lab.locks import holding
from irs_testbed.lab.setup import load_setup
from irs_testbed.sim.world import World
from support import campaign, cli, cli_json, closed_port, write_profile

BOARD = {"driver": "opensource-ris"}


def checked(profile, *overrides, backend="sim"):
    return check_bench(
        load_setup(profile, overrides), Backend(backend), lambda _: None, StopRequest()
    )


def flagged(report, status="fail"):
    return [(found.check, found.device) for found in report.findings if found.status == status]


def test_a_sound_bench_passes_and_is_identified(tmp_path):
    profile = bench_profile(tmp_path, [BOARD], source={"driver": "scpi-generator"})
    report = cli_json("doctor", profile, "--backend", "emulator", "--trace", tmp_path / "trace")
    assert (report["status"], report["simulated"], report["recommended"]) == ("ok", True, {})
    assert report["identities"]["board"] == "Open Source RIS no. 12"
    assert set(report["round_trip_s"]) == {"board", "ue"} and report["campaign_s"] > 0
    [receiver] = report["receivers"]
    assert receiver["noise_db"] == pytest.approx(0.05, rel=0.3) and receiver["lags"] is False
    assert receiver["noise_floor_dbm"] == pytest.approx(-120, abs=0.5)
    assert "?SerialNo" in (tmp_path / "trace").read_text("utf-8")


def test_the_estimate_counts_the_readings_that_the_campaign_takes(tmp_path):
    profile = write_profile(tmp_path)
    summary = campaign(profile)
    assert abs(checked(profile).campaign_readings - summary.measurements - summary.checks) <= 3


@pytest.mark.parametrize("scenario", ["room", "paper"])
@pytest.mark.parametrize("lag", [0, 1])
def test_a_lag_of_one_reading_is_caught_and_no_other(tmp_path, scenario, lag):
    profile = bench_profile(tmp_path, [BOARD], scenario=scenario, lag=lag)
    for seed in range(5):
        report = checked(profile, f"campaign.seed={seed}")
        assert flagged(report) == [("lag", "ue")] * lag
        assert report.receivers[0].lag_readings == lag


def test_a_failed_check_ends_with_an_error(tmp_path):
    done = cli("doctor", bench_profile(tmp_path, [BOARD], lag=1), "--backend", "sim", "--json")
    assert done.returncode == 1 and json.loads(done.stdout)["status"] == "fail"
    assert "lag their patterns by 1 reading" in done.stderr and "SIMULATED" in done.stderr


def test_a_dead_surface_fails(tmp_path):
    assert flagged(checked(bench_profile(tmp_path, [BOARD], stuck=1))) == [("surface", "ue")]


def test_a_calibrated_floor_shows_a_weak_signal(tmp_path):
    offsets = [{"frequency": "5.53 GHz", "offset": 30}]
    name = write_calibration(tmp_path / "c.yaml", "rohde-schwarz", noise_floor=-70, offsets=offsets)
    profile = bench_profile(tmp_path, [BOARD], receivers=[ANALYZER | {"calibration": name}])
    report = checked(profile)
    assert (
        flagged(report, "warn") == [("level", "ue")] and report.receivers[0].noise_floor_dbm == -40
    )


def test_one_dead_board_among_two_is_named(tmp_path, monkeypatch):
    show = World.show
    monkeypatch.setattr(World, "show", lambda world, n, pattern: show(world, n, pattern * (1 - n)))
    report = checked(bench_profile(tmp_path, [BOARD, BOARD]))
    assert flagged(report, "warn") == [("surface", "board2")]


@pytest.mark.parametrize(("jitter", "is_longer"), [(0.2, True), (0.002, False)])
def test_the_sweep_time_is_fitted_to_the_noise(tmp_path, jitter, is_longer):
    receiver = ANALYZER | {"sweep_time": "100 ms"}
    profile = bench_profile(tmp_path, [BOARD], receivers=[receiver], jitter=jitter)
    advice = [f"{key}={value}" for key, value in checked(profile).recommended.items()]
    sweep_s = load_setup(profile, advice).receivers[0].options.sweep_time_s
    assert advice and (sweep_s > 0.1) == is_longer


def test_every_absent_device_is_named(tmp_path):
    board = serial_board(4, 1, port=str(tmp_path / "absent"))
    receiver = ANALYZER | {"resource": f"TCPIP::127.0.0.1::{closed_port()}::SOCKET"}
    report = checked(bench_profile(tmp_path, [board], receivers=[receiver]), backend="hardware")
    assert {"board", "ue"} <= {device for _, device in flagged(report)}
    assert report.ports is not None


def test_a_busy_device_is_left_alone(tmp_path):
    board = serial_board(4, 1, port=str(tmp_path / "port"))
    receiver = ANALYZER | {"resource": f"TCPIP::127.0.0.1::{closed_port()}::SOCKET"}
    profile = bench_profile(tmp_path, [board], receivers=[receiver])
    with holding(load_setup(profile).boards[0].address, "a colleague's run"):
        report = checked(profile, backend="hardware")
    assert "a colleague's run" in report.findings[-1].message


def test_ports_come_with_lines_that_a_profile_accepts(tmp_path, monkeypatch):
    def adapter(device, product, number):
        info = ListPortInfo(device, skip_link_detection=True)
        info.vid, info.product, info.serial_number = 0x0403, product, number
        return info

    adapters = [adapter("COM10", "clone", "0001"), adapter("COM9", "clone", "0001")]
    adapters.append(adapter("COM3", "Open Source RIS", "D3: #x"))
    monkeypatch.setattr(list_ports, "comports", lambda: adapters)
    known, *clones = (yaml.safe_load("\n".join(port.profile_lines)) for port in serial_ports())
    [board] = load_setup(write_profile(tmp_path, **known)).profile.boards
    assert (board.driver, board.usb_serial) == ("opensource-ris", "D3: #x")
    assert [clone["boards"][0]["port"] for clone in clones] == ["COM9", "COM10"]


def test_without_a_profile_it_lists_the_ports():
    assert isinstance(cli_json("doctor")["ports"], list)
