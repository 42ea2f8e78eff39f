"""What the reader cannot be sure of is counted, or refused by line with the way out."""

import numpy as np
import openpyxl
import pytest

from irs_testbed import Surface
from irs_testbed.core.errors import InputError
from irs_testbed.logs import LogOptions, read_log

_rng = np.random.default_rng(3)
HEX = ["a" + _rng.bytes(8).hex()[1:] for _ in range(20)]
HEX[7] = "0b" + HEX[7][2:]
DBM = _rng.uniform(-70, -55, 20).round(2).tolist()
BOARD = Surface(8, 8)


@pytest.fixture
def read(tmp_path):
    def read(lines, surface=BOARD, end="\n", **options):
        (path := tmp_path / "log.csv").write_text("\n".join(lines) + end, "utf-8")
        return read_log(path, surface, LogOptions(**options))

    return read


def rows(form="0x{h},{p}", header="pattern,power"):
    body = [form.format(h=h, p=p, i=i) for i, (h, p) in enumerate(zip(HEX, DBM, strict=True))]
    return [header, *body] if header else body


def with_line(lines, number, text):
    return [*lines[: number - 1], text, *lines[number - 1 :]]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (f"0x{HEX[0]},", "missing"),
        (f"0x{HEX[0]},nan", "not a number"),
        (f"0x{HEX[0]},#DIV/0!", "not a number"),
        (f"0x{HEX[0]},9.91e37", "no possible reading"),
        (f"0x{HEX[0]},-999", "no possible reading"),
        (f"0x{HEX[0]},0.0", "no possible reading"),
        (f"0x{HEX[0][:-1]},-60", "fewer than 16"),
        (f"0x{HEX[0]}f,-60", "more than 16"),
        (f"0x{HEX[0][:-1]}g,-60", "no pattern"),
        ("5530000000,-60", "no pattern"),
        ("# moved the chair", "comment"),
        ('"an open quote,-60', "no pattern"),
    ],
)
def test_a_bad_row_is_counted_by_line(read, line, reason):
    log = read(with_line(rows(), 9, line))
    assert log.power_dbm.ravel().tolist() == DBM
    [skipped] = log.skipped
    assert (skipped.count, skipped.lines) == (1, [9]) and reason in skipped.reason


def test_a_last_line_cut_by_a_crash_is_no_reading(read):
    log = read([*rows(), f"0x{HEX[0]},-6"], end="")
    assert log.power_dbm.ravel().tolist() == DBM and log.skipped[0].lines == [22]


@pytest.mark.parametrize("cell", ["1.11111E+15", "1,11111E+15", "0", "8.888888888888888e+63"])
def test_a_pattern_turned_into_a_number(read, cell):
    lines = with_line(rows("{h};{p}", "pattern;power"), 5, f"{cell};-60")
    with pytest.raises(InputError, match=r"line 5.*spreadsheet.*--skip-mangled"):
        read(lines)
    log = read(lines, skip_mangled=True)
    assert log.power_dbm.ravel().tolist() == DBM and log.skipped[0].lines == [5]


def test_a_workbook_cell_turned_into_a_number(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Pattern", "dBm"), *zip(HEX, DBM, strict=True), (1111111111111111, -60)]:
        book.active.append(row)
    book.save(path := tmp_path / "log.xlsx")
    with pytest.raises(InputError, match=r"row 22.*spreadsheet"):
        read_log(path, BOARD)


def test_lost_leading_zeros_can_be_restored(read):
    log = read(with_line(rows("{h},{p}"), 2, "11,-60"), pad_hex=True)
    assert np.flatnonzero(log.codebook[0]).tolist() == [59, 63]


def test_positive_powers_need_a_unit(read):
    lines = ["pattern,power", *(f"0x{h},{10 ** (p / 10)}" for h, p in zip(HEX, DBM, strict=True))]
    with pytest.raises(InputError, match=r"line 2.*--unit"):
        read(lines)
    np.testing.assert_allclose(read(lines, unit="mW").power_dbm.ravel(), DBM)
    np.testing.assert_allclose(read(lines, unit="W").power_dbm.ravel() - 30, DBM)


def test_a_comma_that_may_be_decimal(read):
    lines = [line.replace(".", ",") for line in rows(header="")]
    with pytest.raises(InputError, match=r"line 1.*--decimal-comma"):
        read(lines)
    assert read(lines, decimal_comma=True).power_dbm.ravel().tolist() == DBM


def test_two_columns_of_patterns(read):
    lines = ["sent,seen,power"] + [f"0x{h},0x{h[::-1]},{p}" for h, p in zip(HEX, DBM, strict=True)]
    with pytest.raises(InputError, match=r"line 2.*--pattern"):
        read(lines)
    assert BOARD.to_hex(read(lines, pattern=["seen"]).codebook[0]) == "0x" + HEX[0][::-1]


def test_a_varying_angle_makes_points_and_can_be_chosen(read):
    lines = rows("0x{h},{p},30", "pattern,power,Rx angle") + rows("0x{h},-80.5,45", "")
    assert read(lines).axes["Rx angle"].tolist() == [30, 45]
    log = read(lines, where=["rx angle=30.0"])
    assert log.power_dbm.ravel().tolist() == DBM and not log.notes


def test_a_column_of_powers_is_not_passed_over_in_silence(read):
    lines = ["pattern,ue_dbm,ref_dbm"] + [f"0x{h},{p},{-p}" for h, p in zip(HEX, DBM, strict=True)]
    assert "ref_dbm" in read(lines).notes[0]
    assert read(lines, power=["ue_dbm", "3"]).receivers == ["ue", "ref"]


def test_a_reading_that_one_receiver_missed(read):
    lines = rows("0x{h},a,{p}", "pattern,rx,power") + rows("0x{h},b,{p}", "")[1:]
    log = read(lines)
    assert log.power_dbm.T.tolist() == [DBM[1:], DBM[1:]] and log.skipped[0].lines == [2]


def columns():
    bits = np.random.default_rng(0).integers(2, size=(20, 16))
    body = [f"day {i},{','.join(map(str, bits[i]))},{DBM[i]}" for i in range(20)]
    return [f"when,{','.join(f'e{n}' for n in range(16))},power", *body]


@pytest.mark.parametrize("line", ["Total," + "9," * 16 + "-1200", "Max," + "1," * 16 + "-55"])
def test_a_summary_row_is_no_reading(read, line):
    log = read([*columns(), line], None)
    assert log.power_dbm.ravel().tolist() == DBM and log.skipped[0].lines == [22]


@pytest.mark.parametrize("surface", [Surface(4, 4), None])
def test_a_state_that_the_board_lacks(read, surface):
    with pytest.raises(InputError, match=r"line 4.*state 11"):
        read(with_line(columns(), 4, "day," + "0," * 15 + "11,-60"), surface)


def test_a_log_of_another_board(read):
    with pytest.raises(InputError, match=r"line 2.*16 hex digits.*256 elements"):
        read(rows(), Surface(16, 16))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"pattern,power\n", "no rows"),
        (b"0x1234\n0x4321\n0xabcd\n", "--power"),
        (b"5.3e9;-61.5\n5.4e9;-62.5\n", "--pattern"),
        (b"pattern,power\n0x1234,(61.5)\n0x4321,(62.5)\n", "line 2.*is not a power"),
        (b'{"PATTERNS": [\n{"HEX": }]}', "line 2.*JSON"),
        (b"[" * 100_000 + b'"', "nested|pattern|rows"),
        (b"PK\x03\x04 broken", "workbook"),
        (b"\xd0\xcf\x11\xe0", "xlsx"),
        (bytes(range(256)) * 4, "not text"),
        (b"x" * 1_100_000, "limit"),
        (b"0x" + b"a" * 64 + b",-60\n" + b"\n" * 1_000_001, "limit"),
        (b"0x" + b"a" * 5000 + b",-60\n", "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_files_that_are_no_logs(tmp_path, data, message):
    (path := tmp_path / "log.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_log(path)


def test_too_many_rows_are_refused_before_they_are_read(tmp_path):
    line = b"0x" + b"a" * 1024 + b",-60\n"  # 4,096 elements allow 15,625 rows
    (path := tmp_path / "log.csv").write_bytes(line * 100 + b"mangled,\x00\n" * 16_000)
    with pytest.raises(InputError, match="limit of 15,625 rows"):
        read_log(path)
