import json
import zlib

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from irs_testbed import Surface
from irs_testbed.core.errors import InputError
from irs_testbed.logs import LogOptions, read_codebook, read_log

BITS = np.random.default_rng(5).integers(2, size=(6, 256))
BITS[0], BITS[1] = 0, 1
HEX = [f"{int(''.join(map(str, bits)), 2):064x}" for bits in BITS]
BOARD = Surface(16, 16)


def lines(form):
    return "\n".join(form.format(i=i, h=h, H=h.upper()) for i, h in enumerate(HEX))


def grid(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


FORMS = {
    "one a line": lines("0x{h}"),
    "bare, with a name": "Pattern\n" + lines("{H}"),
    "commands with positions": lines("!0x{h} [{i}]"),
    "angle lists": lines("{i};{h};[[-48, {i}, 0], [10, 20, 90], [0, 0, 0]]"),
    "descriptions": "# beams\n" + lines("beam {i},0X{H}"),
    "JSON": json.dumps({"PATTERNS": [{"DESC": "wzór; 1", "HEX": f"0X{h}"} for h in HEX]}, indent=1),
    "a JSON list": json.dumps([f"0x{h}" for h in HEX]),
    "JSON matrices": json.dumps(BITS.reshape(6, 16, 16).tolist()),
    "one row each": grid(BITS),
    "one matrix each": "\n\n".join(grid(bits.reshape(16, 16)) for bits in BITS),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form, encoding):
    (path := tmp_path / "book.txt").write_text(FORMS[form], encoding)
    np.testing.assert_array_equal(read_codebook(path, BOARD), BITS)


@pytest.mark.parametrize("text", [f"!0x{HEX[2]} [0]", HEX[2], grid(BITS[2].reshape(16, 16))])
def test_a_single_pattern(tmp_path, text):
    (path := tmp_path / "book.txt").write_text(text)
    np.testing.assert_array_equal(read_codebook(path, BOARD), BITS[[2]])


def test_one_pattern_a_board(tmp_path):
    (path := tmp_path / "book.txt").write_text(lines("!0x{h} !0x" + HEX[3] + " [{i}]"))
    expected = np.hstack([BITS, np.tile(BITS[3], (6, 1))])
    np.testing.assert_array_equal(read_codebook(path, Surface(32, 16)), expected)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("No", "Pattern"), *enumerate(HEX)]:
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    np.testing.assert_array_equal(read_codebook(path, BOARD), BITS)


@pytest.mark.parametrize("number", [1, 4, 6])
@pytest.mark.parametrize("damage", [HEX[2][:-1], HEX[2][:-1] + "g", "1.11111E+63"])
def test_a_damaged_pattern_is_refused_by_line(tmp_path, number, damage):
    texts = [*HEX[: number - 1], damage, *HEX[number:]]
    (path := tmp_path / "book.txt").write_text("\n".join(texts))
    with pytest.raises(InputError, match=f"line {number}"):
        read_codebook(path, BOARD)


def test_a_damaged_first_row_is_not_taken_for_a_title(tmp_path):
    (path := tmp_path / "book.csv").write_text("nan" + grid(BITS)[1:])
    with pytest.raises(InputError, match="line 1"):
        read_codebook(path, BOARD)


def test_a_matrix_that_lacks_a_row(tmp_path):
    (path := tmp_path / "book.csv").write_text(grid(BITS[2].reshape(16, 16)[1:]))
    with pytest.raises(InputError, match="row missing"):
        read_codebook(path, BOARD)


def test_matlab_states_from_1_with_empty_entries(tmp_path):
    stack = np.insert(BITS + 1, 2, 0, axis=0).reshape(7, 16, 16)
    savemat(book := tmp_path / "book.mat", {"loaded_configs": stack})
    np.testing.assert_array_equal(read_codebook(book, BOARD), BITS)
    log = log_with(tmp_path, book, [2, 3, 7])
    np.testing.assert_array_equal(log.codebook, BITS[[1, 5]])
    assert log.skipped[0].lines == [3]


def test_masks_go_through_the_element_map(tmp_path):
    masks = bytes([0x00, 0x00, 0x80, 0x01, 0x40, 0x01])
    header = b"RISCBK01\3\0\0\0\2\0\0\0" + bytes(64) + zlib.crc32(masks).to_bytes(4, "little")
    (path := tmp_path / "book.cbk").write_bytes(header + bytes(28) + masks)
    patterns = read_codebook(path, Surface(1, 3), [15, 0, 1])
    assert patterns.tolist() == [[0, 0, 0], [1, 1, 0], [1, 0, 1]]
    with pytest.raises(InputError, match="element_map"):
        read_codebook(path, Surface(1, 3))
    path.write_bytes(header + bytes(28) + masks[::-1])
    with pytest.raises(InputError, match="damaged"):
        read_codebook(path, Surface(1, 3), [15, 0, 1])


def log_with(folder, book, labels, surface=BOARD, header="pattern", **options):
    rows = [f"{label},{-60.5 - n * n % 7}" for n, label in enumerate(labels)]
    (path := folder / "log.csv").write_text("\n".join([f"{header},power", *rows]))
    return read_log(path, surface, LogOptions(codebook=book, **options))


@pytest.mark.parametrize(
    ("form", "labels", "options", "entries"),
    [
        ("0x{h}", [0, 5, 2], {}, [0, 5, 2]),
        ("0x{h}", [1, 6, 2], {}, [0, 5, 1]),
        ("0x{h}", [1, 2, 3], {"first_number": 1}, [0, 1, 2]),
        ("0x{h}", ["cfg_6", "cfg_1"], {}, [5, 0]),
        ("1{i};0x{h}", [11, 12], {}, [1, 2]),
        ("{i};0x{h}", [1, 2, 3], {}, [1, 2, 3]),
        ("Beam {i}b;0x{h}", ["beam 4B", "Beam 0b"], {}, [4, 0]),
    ],
)
def test_finding_a_logs_patterns(tmp_path, form, labels, options, entries):
    (book := tmp_path / "book.txt").write_text(lines(form))
    log = log_with(tmp_path, book, labels, **options)
    np.testing.assert_array_equal(log.codebook, BITS[entries])


@pytest.mark.parametrize(
    ("labels", "message"), [([1, 2, 3], "--first-number"), ([0, 1, 6], "'6' is not among")]
)
def test_numbers_that_fit_twice_or_not_at_all(tmp_path, labels, message):
    (book := tmp_path / "book.txt").write_text(lines("0x{h}"))
    with pytest.raises(InputError, match=message):
        log_with(tmp_path, book, labels)


def test_one_column_of_numbers_per_board(tmp_path):
    (book := tmp_path / "book.txt").write_text(lines("{i};0x{h}"))
    boards = Surface.of_panels(BOARD.panels * 2)
    log = log_with(tmp_path, book, ["2,3", "4,3"], boards, "PatternRIS0,PatternRIS1")
    np.testing.assert_array_equal(log.codebook, BITS[[[2, 3], [4, 3]]].reshape(2, 512))
