"""Columns and lines that look like patterns, powers or conditions, and are something else."""

import numpy as np
import pytest

from irs_testbed.core.errors import InputError
from irs_testbed.logs import LogOptions, read_log

_rng = np.random.default_rng(5)
DBM = _rng.normal(-60, 4, (4, 12)).round(2)  # four channels, twelve patterns
LABELS = [str(n + 1) for n in range(12)]
HEX = [f"0x{_rng.bytes(8).hex()}" for _ in range(12)]
FIELDS = 10 ** (DBM[0] / 20) * np.exp(1j * _rng.uniform(-3, 3, 12))


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (path := tmp_path / "log.txt").write_text("\n".join(lines) + "\n", "utf-8")
        return read_log(path, None, LogOptions(**options))

    return read


def by_point(log):
    return [part.power_dbm[:, 0].tolist() for part in log.split()]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("pattern,RBW,power", "{n},1000,{p}", {}),
        ("", "{n},0,0,0,1,{p}", {}),
        ("", "{millis},{n},{p}", {}),
        ("", "Pattern {n}: {p} dBm", {}),
        ("", "{n},{p},{remark}", {}),
        ("pattern,power,freq_offset_hz,evm,ber", "{n},{p},{noise},{noise},{noise}", {}),
        ("pattern,path loss (dB)", "{n},{loss}", {}),
        ("pattern,I,Q", "{n},{z.real},{z.imag}", {}),
        ("pattern,h", "{n},{z.real} {z.imag:+}i", {}),
        ("pattern,|S21|", "{n},{size}", {"unit": "amplitude"}),
        ("", "{n},{low},{p},{low}", {"trace": "peak"}),
    ],
)
def test_one_sweep(read, header, row, options):
    lines = [
        row.format(
            n=n + 1, p=p, z=z, size=abs(z), loss=-p, low=round(p - 9, 2), noise=n * 37 % 11 + 0.5,
            millis=1500 * n + n * n % 7 * 20, remark="door" * (n == 5),
        )
        for n, (p, z) in enumerate(zip(DBM[0], FIELDS, strict=True))
    ]  # fmt: skip
    log = read([header, *lines], **options)
    assert log.labels == LABELS and by_point(log) == [pytest.approx(DBM[0])]


@pytest.mark.parametrize("titles", [HEX, [f"Beam {n}" for n in LABELS]])
def test_a_title_names_the_pattern_of_the_rows_below(read, titles):
    lines = []
    for title, powers in zip(titles, DBM.T, strict=True):
        lines += [title, *(f"{15 * k};{p}" for k, p in enumerate(powers))]
    log = read(lines)
    assert (log.labels or [log.surface.to_hex(p) for p in log.codebook]) == titles
    assert log.axes["1"].tolist() == [0, 15, 30, 45] and by_point(log) == DBM.tolist()


@pytest.mark.parametrize("lines", ["Pattern {n}|Power: {p} dBm", "config;{n}|rssi;{p}"])
def test_patterns_and_powers_on_alternate_lines(read, lines):
    text = "|".join(lines.format(n=n, p=p) for n, p in zip(LABELS, DBM[0], strict=True))
    log = read(text.split("|"))
    assert log.labels == [lines.split("|")[0].format(n=n) for n in LABELS]
    assert by_point(log) == [DBM[0].tolist()]


@pytest.mark.parametrize("row", ["{0},{1}", "{1},{0}"])
@pytest.mark.parametrize(("last_dbm", "count"), [(DBM[0].max(), 12), (-40.0, 13)])
def test_max_among_names_is_a_summary_only_if_it_copies_a_reading(read, row, last_dbm, count):
    readings = [(f"{name} side", p) for name, p in zip("ABCDEFGHIJKL", DBM[0], strict=True)]
    lines = [row.format(*cells) for cells in [("pattern", "power"), *readings, ("Max", last_dbm)]]
    assert len(read(lines).labels) == count


def test_a_bare_matrix_needs_its_direction(read):
    lines = [",".join(map(str, row)) for row in DBM.T]
    with pytest.raises(InputError, match="--wide conditions"):
        read(lines)
    log = read(lines, wide="conditions")
    assert log.labels == LABELS and by_point(log) == DBM.tolist()


def test_some_patterns_at_many_whole_angles_are_not_read_the_other_way(read):
    lines = [f"{a};{n};{_rng.normal(-60, 4):.2f}" for a in range(30) for n in (1, 2, 8, 17, 19)]
    with pytest.raises(InputError, match="--pattern"):
        read(lines)


def test_a_merged_cell_outlives_its_skipped_row(read):
    lines = ["angle,pattern,power"]
    for k, powers in enumerate(DBM):
        lines += [f"{15 * k},0,nan", *(f",{n + 1},{p}" for n, p in enumerate(powers))]
    log = read(lines)
    assert log.axes["angle"].tolist() == [0, 15, 30, 45] and by_point(log) == DBM.tolist()


def test_a_second_header_with_other_columns_is_refused(read):
    first, second = ([f"{n},{extra}{p}" for n, p in enumerate(DBM[0])] for extra in ("", "30,"))
    with pytest.raises(InputError, match="line 14: the columns change"):
        read(["pattern,power", *first, "pattern,angle,power", *second])


@pytest.mark.parametrize("is_inner", [False, True])
def test_a_count_of_noisy_repeats_is_no_condition(read, is_inner):
    powers = DBM[0] + np.random.default_rng(0).normal(0, 3, (6, 12))
    cells = sorted(np.ndindex(6, 12), key=lambda cell: cell[is_inner])
    log = read(["trial,pattern,rssi", *(f"{k},{n},{powers[k, n]:.0f}" for k, n in cells)])
    assert not log.axes and len(log.power_dbm) == 72


def test_passes_at_other_levels_are_not_noisy_repeats(read):
    powers = (DBM[0] - 10 * np.arange(4)[:, None]).round(2)
    log = read([f"{n + 1},{p}" for (_, n), p in np.ndenumerate(powers)])
    assert by_point(log) == powers.tolist()


def test_a_folder_of_logs_that_number_their_own_patterns(tmp_path):
    for place, powers in enumerate(DBM):
        sweep = "".join(f"{n + 1};{p}\n" for n, p in enumerate(powers))
        (tmp_path / f"{place + 1}.csv").write_text(f"10:00:00\n{sweep}10:05:00\n{sweep}")
    log = read_log(tmp_path)
    assert log.labels == LABELS and by_point(log) == [2 * row for row in DBM.tolist()]


def test_numpy_counts_patterns_on_the_first_axis(tmp_path):
    states = _rng.integers(2, size=(12, 12))
    np.savez(path := tmp_path / "log.npz", configs=states, rss=DBM[0])
    assert read_log(path).patterns.tolist() == states.tolist()
