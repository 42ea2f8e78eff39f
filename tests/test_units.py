import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_testbed.core.errors import InputError
from irs_testbed.core.units import format_duration, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("5.53 GHz", "Hz", 5.53e9),
        ("5.53GHz", "Hz", 5.53e9),
        ("5.53e9", "Hz", 5.53e9),
        (5.53e9, "Hz", 5.53e9),
        ("10 ms", "s", 0.01),
        ("250\u00a0\u03bcs", "s", 0.00025),
        ("\u221210 dBm", "dBm", -10),
        ("13 mm", "m", 0.013),
        ("2%", "fraction", 0.02),
    ],
)
def test_quantities_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["5 mHz", "10 ms", "GHz", "nan", "1e999", "0x10", "", True, [1]])
def test_anything_else_is_refused_with_the_allowed_units(text):
    with pytest.raises(InputError, match="kHz, MHz, GHz"):
        parse_quantity(text, "Hz")


def test_a_decimal_comma_is_explained():
    with pytest.raises(InputError, match="decimal point"):
        parse_quantity("5,53 GHz", "Hz")


@given(st.text() | st.text("0123456789.eE+- GHzms"), st.sampled_from(["Hz", "s", "dB"]))
def test_any_text_is_a_finite_number_or_refused(text, unit):
    try:
        value = parse_quantity(text, unit)
    except InputError:
        return
    assert math.isfinite(value)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_stored_number_reads_back_exactly(value):
    assert parse_quantity(value, "s") == value


def test_durations():
    texts = [format_duration(seconds) for seconds in (0.0123, 12.34, 600, 7260)]
    assert texts == ["12.3 ms", "12.3 s", "10 min", "2 h 1 min"]
