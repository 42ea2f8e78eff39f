"""Every way of saving the same readings must give the same arrays."""

import json

import numpy as np
import openpyxl
import pytest

from irs_testbed import Surface
from irs_testbed.logs import LogOptions, read_log

_rng = np.random.default_rng(7)
COUNT = 24
BITS = _rng.integers(2, size=(COUNT, 64))
BITS[0], BITS[1], BITS[5, :8] = 0, 1, 0  # hex that looks like a number, or has leading zeros
DBM = _rng.uniform(-70, -55, COUNT).round(3)
OTHER_DBM = _rng.uniform(-90, -75, COUNT).round(3)
BOARD = Surface(8, 8)


def fields(i):
    text = "".join(map(str, BITS[i]))
    digits, mw = f"{int(text, 2):016x}", 10 ** (DBM[i] / 10)
    return {
        "i": i,
        "h": digits,
        "H": digits.upper(),
        "short": hex(int(text, 2)),
        "bits": text,
        "commas": ",".join(text),
        "semis": ";".join(text),
        "spaces": " ".join(text),
        "signs": ",".join("-1" if b == "1" else "1" for b in text),
        "degrees": ",".join("180" if b == "1" else "0" for b in text),
        "floats": ",".join(f"{b}.000000000000000000e+00" for b in text),
        "list": BITS[i].tolist(),
        "p": DBM[i],
        "pc": str(DBM[i]).replace(".", ","),
        "q": OTHER_DBM[i],
        "mw": f"{mw:.9e}",
        "mwc": f"{mw:.9E}".replace(".", ","),
        "w": f"{mw / 1000:.9e}",
        "t": 1743590000.25 + 0.21 * i + 0.01 * (i % 3),
        "ns": 1743590000250000000 + 210000017 * i,
        "clock": f"2025-04-02 10:00:{i:02}",
        "heat": 21 + (i * 7 % 5) / 10,
        "id": f"{(i + 1) * 0x9E3779B97F4A7C15 % 2**32:08x}",
        "angle": -30.5 + (i * 7 % 5) / 100,
    }


def text_of(header, row):
    lines = [row.format(**fields(i)) for i in range(COUNT)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def names(form, separator=","):
    return separator.join(form.format(n) for n in range(64))


LAYOUTS = {
    "clean": ("pattern,power_dbm", "0x{h},{p}"),
    "a lab's own": (
        "N; Pattern; Power; Rx Angle; Tx Angle; a; c; x; y; b",
        "{i};{h};{p};12.5;-40.25;1.2;3.3;1.1;2.2;3.3;",
    ),
    "a wobbling angle": ("N; Pattern; Power; Rx Angle", "{i};0x{h};{p};{angle};"),
    "power first": ("", "{p},0x{h}"),
    "0X": ("", "0X{H};{p}"),
    "!0x and tabs": ("", "!0x{h}\t{p}"),
    "a read-back": ("", "{p};#0X{H}"),
    "a read-back first": ("", "#0X{H};{p}"),
    "bytes as Python prints them": ("", "b'!0x{h}\\n',{p}"),
    "bare hex": ("", "{h},{p}"),
    "spaces": ("", "{i}   0x{h}  {p}"),
    "bars": ("| Pattern | Power (dBm) |\n|---|---|", "| 0x{h} | {p} |"),
    "decimal commas": ("Muster;Leistung", "0x{h};{pc}"),
    "decimal commas alone": ("", "{h};{pc}"),
    "decimal commas and tabs": ("", "{pc}\t{h}"),
    "quoted decimal commas": ("pattern,power", '0x{h},"{pc}"'),
    "unquoted decimal commas": ("pattern,power", "0x{h},{pc}"),
    "all quoted": ('"pattern","power"', '"{h}","{p}"'),
    "whole lines quoted": ('"pattern,power"', '"0x{h},{p}"'),
    "kept as text": ("pattern,power", '="{h}",{p}'),
    "an apostrophe": ("pattern,power", "'{h},{p}"),
    "Excel's hint": ("sep=;\npattern;power", "0x{h};{p}"),
    "titles": ("Run of 2 April, room 114\n\nOperator:;Ala\n;;\npattern;power", "0x{h};{p}\n"),
    "a title alone": ("Codebook sweep at 5.53 GHz", "0x{h},{p}"),
    "a commented header": ("# gain 30\n# pattern,power_dbm", "0x{h},{p}"),
    "a row of units": ("Pattern,Power\nhex,mW", "0x{h},{mw}"),
    "units in cells": ("", "0x{h},{p} dBm"),
    "labels in cells": ("", "Pattern: 0x{h}, Power: {p} dBm"),
    "a sentence": ("", "{clock} INFO pattern=0x{h} power={p} dBm"),
    "tuples": ("", "('0x{h}', np.float64({p}))"),
    "colour codes": ("", "\x1b[32m0x{h}\x1b[0m,{p}"),
    "mW in two words": ("pattern,Power (M W)", "0x{h},{mw}"),
    "mW": ("pattern,power_mW", "0x{h},{mw}"),
    "mW with decimal commas": ("Wzór;Moc [mW]", "0x{h};{mwc}"),
    "W": ("P (W),cfg", "{w},0x{h}"),
    "one power in two units": ("pattern,dBm,mW", "0x{h},{p},{mw}"),
    "among others": (
        "time,id,Tx power (dBm),Rx power (dBm),noise_dbm,temp,config,note",
        '{clock},{id},-10,{p},{q},{heat},0x{h},"fine, really"',
    ),
    "among others, unnamed": ("", "{i},{t},5530000000,-10,0x{h},{p}"),
    "nanoseconds": ("t_ns,pattern,power", "{ns},{h},{p}"),
    "unknown words": ("a,b,c", "{i},0x{h},{p}"),
    "pandas' index": (",pattern,power", "{i},0x{h},{p}"),
    "R's index": ("pattern,power", "{i},0x{h},{p}"),
    "an empty first column": (",pattern,power,,", ",0x{h},{p},,"),
    "Python's hex()": ("pattern,power", "{short},{p}"),
    "a string of bits": ("pattern,power", "{bits},{p}"),
    "0b": ("", "0b{bits},{p}"),
    "a list": ("pattern,power", '"{list}",{p}'),
    "an unquoted list": ("pattern,power", "{list},{p}"),
    "a list with spaces": ("pattern,power", "[{spaces}],{p}"),
    "columns": (names("e{}") + ",power_dbm", "{commas},{p}"),
    "columns alone": ("", "{commas},{p}"),
    "columns after others": ("", "{i};{pc};{semis}"),
    "columns after a counter": ("", "{i},{commas},{p}"),
    "columns by number": ("," + names("{}") + ",power", "{i},{commas},{p}"),
    "columns among others": (f"step,ok,{names('el_{}')},rx1_dbm", "{i},1,{commas},{p}"),
    "signs": ("", "{signs},{p}"),
    "degrees": (names("phase{}") + ",power", "{degrees},{p}"),
    "numpy.savetxt": ("", "{floats},{p:.18e}"),
    "other kinds of line": ("", "5530000000.0;{q}\nAll on;5530000000.0;{q}\n0x{h};{p}"),
    "other kinds of line, bare": ("", "5530000000;{q}\n{h};{p}\nStripes;5.53e9;{q}"),
    "JSON Lines": ("", '{{"t": {t}, "pattern": "0x{h}", "power_dbm": {p}}}'),
}


def patterns_of(log):
    return log.codebook[log.pattern_numbers]


def check(log):
    np.testing.assert_array_equal(patterns_of(log), BITS)
    np.testing.assert_allclose(log.power_dbm, DBM[:, None], atol=1e-6)
    assert log.units == ["dBm"]


@pytest.mark.parametrize("surface", [BOARD, None], ids=["board", "no board"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout, surface):
    (path := tmp_path / "log.csv").write_text(text_of(*LAYOUTS[layout]), "utf-8")
    check(read_log(path, surface))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp1250"]
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    text = text_of("Messung Müller, 21 °C\nMuster;Empfänger [dBm]", "0x{h};{pc}")
    (path := tmp_path / "log.txt").write_bytes(text.replace("\n", end).encode(encoding))
    log = read_log(path, BOARD)
    check(log)
    assert log.receivers == ["Empfänger"]


def test_a_stated_code_page_gives_the_right_names(tmp_path):
    text = text_of("шаблон;Приёмник, dBm", "0x{h};{pc}")
    (path := tmp_path / "log.csv").write_bytes(text.encode("cp1251"))
    check(read_log(path, BOARD))
    assert read_log(path, BOARD, LogOptions(encoding="cp1251")).receivers == ["Приёмник"]


@pytest.mark.parametrize(
    ("header", "row", "receivers"),
    [
        ("pattern,ue1_dbm,ue2_dbm", "0x{h},{p},{q}", ["ue1", "ue2"]),
        ("Alice (mW),pattern,Bob (dBm)", "{mw},0x{h},{q}", ["Alice", "Bob"]),
        ("pattern,Alice,Bob,Rx angle", "0x{h},{p},{q},{angle}", ["Alice", "Bob"]),
        ("pattern,ue_dbm,ref_dbm", "0x{h},{p},{q}", ["ue"]),
        ("", "{i},0x{h},{p},{q}", ["rx1", "rx2"]),
        ("pattern,receiver,power", "0x{h},Ala,{p}\n0x{h},Bo,{q}", ["Ala", "Bo"]),
        ("Rx ID;Power;Pattern", "0;{pc};{h}\n1;{q};{h}", ["rx0", "rx1"]),
    ],
)
def test_receivers(tmp_path, header, row, receivers):
    (path := tmp_path / "log.csv").write_text(text_of(header, row))
    log = read_log(path, BOARD)
    assert log.receivers == receivers
    np.testing.assert_allclose(log.power_dbm.T, [DBM, OTHER_DBM][: len(receivers)], atol=1e-6)


def test_dbfs_is_not_called_dbm(tmp_path):
    (path := tmp_path / "log.csv").write_text(text_of("pattern,sdr_dbfs", "0x{h},{p}"))
    assert read_log(path).units == ["dBFS"]


@pytest.mark.parametrize("row", ["!0x{h} !0x{h} {p}", "0x{h}{h},{p}", "0x{h},0x{h},{p}"])
def test_two_boards(tmp_path, row):
    (path := tmp_path / "log.csv").write_text(text_of("", row))
    np.testing.assert_array_equal(
        patterns_of(read_log(path, Surface(16, 8))), np.hstack([BITS, BITS])
    )


def test_two_bits_an_element(tmp_path):
    (path := tmp_path / "log.csv").write_text(text_of("", "0x{h},{p}"))
    states = 2 * BITS[:, ::2] + BITS[:, 1::2]
    np.testing.assert_array_equal(patterns_of(read_log(path, Surface(4, 8, bits=2))), states)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "room 114"])
    sheet = book.create_sheet("Data")
    for row in (["Sweep"], [], [None, "Power (dBm)", "Pattern"]):
        sheet.append(row)
    for i in range(COUNT):
        sheet.append([None, float(DBM[i]), fields(i)["H"]])
    book.save(path := tmp_path / "log.xlsx")
    check(read_log(path, BOARD))


@pytest.mark.parametrize("shape", ["records", "columns", "pairs", "by pattern"])
def test_json(tmp_path, shape):
    texts, powers = [f"0x{fields(i)['h']}" for i in range(COUNT)], DBM.tolist()
    pairs = list(zip(texts, powers, strict=True))
    document = {
        "records": {"room": "114", "data": [{"HEX": t, "dBm": p} for t, p in pairs]},
        "columns": {"patterns": BITS.tolist(), "power_dbm": powers},
        "pairs": [pair[::-1] for pair in pairs],
        "by pattern": dict(pairs),
    }[shape]
    (path := tmp_path / "log.json").write_text(json.dumps(document))
    check(read_log(path, BOARD))
