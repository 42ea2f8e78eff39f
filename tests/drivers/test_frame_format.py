from ast import literal_eval

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from irs_drivers.boards.checksums import CHECKSUMS
from irs_drivers.boards.element_map import slots_of
from irs_drivers.boards.frame_format import FrameFormat
from irs_drivers.boards.home_built import HomeBuiltBoard
from irs_testbed.core.errors import InputError
from irs_testbed.lab.setup import load_setup, stored_setup
from support import ROOT, make_driver, write_profile

GRID = {"rows": 2, "columns": 3, "bits": 2}
PATTERN = np.array([0, 1, 2, 3, 3, 1])  # 00 01 10 11 11 01


def test_the_manuals_table_of_frames_is_true():
    page = (ROOT / "docs" / "boards.md").read_text("utf-8")
    rows = page.partition("| Keys | Sends |\n|---|---|\n")[2].partition("\n\n")[0].splitlines()
    assert len(rows) == 9
    for row in rows:
        *keys, sent = row.split("`")[1::2]
        options = yaml.safe_load("\n".join(keys)) or {}
        frame_format = FrameFormat(make_driver(HomeBuiltBoard, **GRID, **options).options)
        assert frame_format.exchange(PATTERN)[0] == literal_eval(f"b'{sent}'")


def test_elements_may_straddle_bytes():
    def frame(**options):
        board = make_driver(HomeBuiltBoard, rows=1, columns=3, bits=3, **options)
        return FrameFormat(board.options).exchange(np.array([0b110, 0b001, 0b101]))[0]

    assert frame() == b"C680\n"  # 110 001 10|1
    assert frame(bit_order="lsb-first") == b"4E01\n"  # 0b101_001_110, low byte first


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        ("sum8", "dd"),
        ("xor8", "31"),
        ("crc8", "f4"),
        ("crc16-ccitt", "29b1"),
        ("crc16-modbus", "374b"),
        ("crc32", "2639f4cb"),
    ],
)
def test_checksums_give_their_published_check_values(name, digits):
    assert CHECKSUMS[name](b"123456789").hex() == digits


@pytest.mark.parametrize(
    ("order", "corner", "slots"),
    [
        ("rows", "top-left", [0, 1, 2, 3, 4, 5]),
        ("rows", "top-right", [2, 1, 0, 5, 4, 3]),
        ("columns", "top-left", [0, 2, 4, 1, 3, 5]),
        ("columns", "bottom-right", [5, 3, 1, 4, 2, 0]),
        ("snake-rows", "bottom-left", [5, 4, 3, 0, 1, 2]),
        ("snake-columns", "top-left", [0, 3, 4, 1, 2, 5]),
    ],
)
def test_named_orders(order, corner, slots):
    assert slots_of(order, corner, 2, 3).tolist() == slots


PIECES = ["<pattern>", "<checksum>", "<any>", "\\", "x", "4", "n", "\n", "é", "→", "<", "-1"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=5).map("".join)
NESTED = st.recursive(TEXT | st.integers(-1, 9) | st.none(), st.lists, max_leaves=8)


@given(st.sampled_from(["frame", "acknowledgement", "cancel", "separator", "element_map"]), NESTED)
def test_any_description_gives_frames_or_a_refusal(key, value):
    try:
        board = make_driver(HomeBuiltBoard, **GRID, encoding="decimal", **{key: value})
    except ValidationError:
        return
    assert FrameFormat(board.options).exchange(PATTERN)[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frame": "P\n"}, "frame: it must hold <pattern>"),
        ({"checksum": "crc8"}, "frame: it must hold <pattern> and then <checksum>"),
        ({"frame": "<pattern><checksum>"}, "needs the key `checksum`"),
        ({"frame": r"<pattern>\q"}, "frame: .* has an escape"),
        ({"encoding": "decimal", "frame": "<pattern>"}, "vary in length"),
        ({"encoding": "decimal", "bits": 4, "separator": ""}, "separator: 15 is more than one"),
        ({"encoding": "packed", "cancel": "\r"}, "cancel: any byte"),
        ({"cancel": "\n"}, "cancel: .* part of a frame"),
        ({"cancel": "A"}, "cancel: .* part of a frame"),
        ({"acknowledgement": "<any>\n"}, "fixed text on both sides"),
        ({"ignore_lines": ["O"]}, "ignore_lines: .* cannot be told from the acknowledgement"),
        ({"ignore_lines": ["T\nU"]}, "ignore_lines: give the start of one line"),
        ({"codes": [0, 1, 1, 2]}, "codes: 2 bit.* 4 different"),
        ({"codes": [0, 1, 2, 9]}, "codes: 9 does not fit"),
        ({"bits": 9}, "bits: must be less than or equal to 8"),
        ({"pitch": ["0 mm", "1 mm"]}, "pitch.0: must be greater than 0"),
        ({"rows": 10**6}, "past the limit"),
        ({"element_map": [0, 1, 2]}, "element_map: it has 3 numbers for 6"),
        ({"element_map": [0, 1, 2, 3, 4, 4]}, "slot 4 is used twice"),
        ({"element_map": "snake"}, "none of rows, columns, snake-rows"),
    ],
)
def test_a_description_that_cannot_work_is_refused_with_its_line(tmp_path, options, message):
    profile = write_profile(tmp_path, boards=[{"driver": "serial", **GRID, **options}])
    with pytest.raises(InputError, match=rf"profile.yaml:\d+: boards.0.*{message}"):
        load_setup(profile)


def test_a_map_file_is_copied_into_the_stored_profile(tmp_path):
    (tmp_path / "map.csv").write_bytes(b"\xef\xbb\xbf# from the front\r\n5,4,3\r\n0; 1; 2\r\n")
    board = {"driver": "serial", **GRID, "element_map": "map.csv", "pitch": "2 cm"}
    record = load_setup(write_profile(tmp_path, boards=[board])).to_record()
    (tmp_path / "map.csv").unlink()
    [stored] = stored_setup(record).boards
    assert stored.options.slots().tolist() == [5, 4, 3, 0, 1, 2]
    assert stored.layout.pitch_m == (0.02, 0.02)
