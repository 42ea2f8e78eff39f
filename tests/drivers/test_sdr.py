"""What both software radios share. Their own traps are in test_soapy.py and test_gnuradio.py."""

import numpy as np
import pytest
from pydantic import ValidationError

from irs_drivers.receivers.gnuradio import GnuRadio
from irs_drivers.receivers.sdr import power_dbfs
from irs_testbed.devices import DeviceError
from support import make_driver

TIME_S = np.arange(8192) / 1e6
NARROW = {"tone_offset": "-250 kHz", "bandwidth": "10 kHz"}


def tone(amplitude, frequency_hz):
    return amplitude * np.exp(2j * np.pi * frequency_hz * TIME_S)


def power(samples, **options):
    return power_dbfs(samples, make_driver(GnuRadio, **options).options)


def test_the_wide_power_is_the_mean_square():
    assert power(np.array([0.3 + 0.4j, 0.1j])) == pytest.approx(10 * np.log10(0.13))


@pytest.mark.parametrize("error_hz", [0, 61, -4000])
def test_a_narrow_band_holds_the_tone_and_neither_dc_nor_its_image(error_hz):
    samples = tone(0.001, -250e3 + error_hz) + 0.3 + tone(0.3, 250e3) + tone(0.3, -230e3)
    assert power(samples, **NARROW) == pytest.approx(-60, abs=0.01)


def test_a_narrow_band_holds_its_share_of_the_noise():
    draws = np.random.default_rng(0).standard_normal((50, 2 * len(TIME_S))).view(complex)
    powers_db = [power(0.1 * draw / np.sqrt(2), **NARROW) for draw in draws]
    assert np.mean(powers_db) == pytest.approx(-40, abs=0.3)  # a hundredth of -20 dBFS


def test_one_stray_peak_is_no_overload():
    samples = tone(0.9, 1e3)
    samples[5] = 1
    assert power(samples) == pytest.approx(20 * np.log10(0.9), abs=0.001)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (tone(1.05, 1e3).view(float).clip(-127.4 / 128, 127.6 / 128).view(complex), "overload"),
        (tone(0.01, -250e3) + 1j, "overload"),  # by a signal outside the band
        (tone(0, 0), "every sample is zero"),
        (np.append(tone(0.1, 0), np.nan), "not numbers"),
    ],
)
def test_samples_that_give_no_power_raise(samples, message):
    with pytest.raises(DeviceError, match=message):
        power(samples, **NARROW)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tone_offset": "490 kHz", "bandwidth": "50 kHz"}, "must lie within"),
        ({"bandwidth": "100 Hz"}, "at least 80000"),
    ],
)
def test_a_band_that_cannot_be_measured_is_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        make_driver(GnuRadio, **options)


def test_a_backlog_that_arrives_in_a_rush_does_not_use_up_the_guard(monkeypatch):
    clock_s = [0.0]
    monkeypatch.setattr("irs_drivers.receivers.sdr.perf_counter", lambda: clock_s[0])

    def chunks():
        yield from [np.zeros(1000)] * 500
        while True:
            clock_s[0] += 0.001
            yield np.ones(1000)

    samples = make_driver(GnuRadio, samples=2500).collect(chunks())
    assert samples.tolist() == [1] * 2500
