"""The CPU time and memory that large logs take. Each is measured in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl

READ = "import sys, pathlib, irs_testbed.logs as logs; logs.read_log(pathlib.Path(sys.argv[1]))"
rng = np.random.default_rng(1_000_000)


def vna_folder(folder):
    """4,000 files of 201 frequencies: 10 patterns at each of 400 pairs of angles."""
    header = "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),"
    header += ",".join(f"S{ports}(DB),S{ports}(DEG)" for ports in (33, 34, 43, 44))
    for number in range(4000):
        path = folder / f"tx_{number // 1000 * 15}/rx_{number // 10 % 100}/{number % 10 + 1}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        table = np.column_stack([np.linspace(3e9, 4e9, 201), rng.normal(-55, 5, (201, 8))])
        np.savetxt(path, table, "%.10g", ",", header=header, footer="END", comments="")
    return folder


def many_points(folder):
    rows = np.ndindex(100, 25, 27)
    lines = (
        f"{1.8 * a:.1f};{e - 12}.0;{n + 1};5.5e9;{rng.normal(-60, 4):.2f}\n" for a, e, n in rows
    )
    (path := folder / "log.csv").write_text("".join(lines))
    return path


def hex_rows():
    return [(rng.bytes(32).hex(), round(rng.normal(-60, 2), 3)) for _ in range(100_000)]


def workbook(folder):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("pattern", "power_dbm"), *hex_rows()]:
        sheet.append(row)
    book.save(path := folder / "log.xlsx")
    return path


def hex_text(folder):
    (path := folder / "log.csv").write_text("".join(f"0x{h},{p}\n" for h, p in hex_rows()))
    return path


def element_columns(folder):
    with (path := folder / "log.csv").open("w") as file:
        for digits, power_dbm in hex_rows():
            file.write(f"{','.join(f'{int(digits, 16):0256b}')},{power_dbm}\n")
    return path


def cost(*words):
    process = subprocess.Popen(
        [sys.executable, *map(str, words)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return f"{usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1e3:.0f} MB"


def main():
    for title, write, is_ranked in (
        ("4,000 VNA files of 201 rows", vna_folder, True),
        ("2,500 points of 27 patterns", many_points, True),
        ("100,000 rows, .xlsx", workbook, False),
        ("100,000 rows, hex in CSV", hex_text, False),
        ("100,000 rows, 256 columns of states", element_columns, False),
    ):
        with TemporaryDirectory() as folder:
            path = write(Path(folder))
            print(f"{title:38} read: {cost('-c', READ, path)}", end="", flush=True)
            for words in (["analyze"], ["analyze", "--json"]) if is_ranked else ():
                print(f"; {' '.join(words)}: {cost('-m', 'irs_testbed', *words, path)}", end="")
            print()


if __name__ == "__main__":
    main()
