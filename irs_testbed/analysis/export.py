"""Readings and the winning pattern, in the forms that other programs read."""

import csv
import json
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from irs_testbed.analysis.answer import analyze_recording, own_result
from irs_testbed.analysis.companion import companion_path, companion_text, has_companion
from irs_testbed.analysis.outputs import check_absent
from irs_testbed.core.arrays import Ints
from irs_testbed.core.errors import InputError
from irs_testbed.core.hex_pattern import to_hex
from irs_testbed.core.recording import Method, Recording
from irs_testbed.core.text_files import replacing
from irs_testbed.logs import EXPORT_COLUMNS
from irs_testbed.measurement.effect import NO_EFFECT

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def export_file(recording: Recording, method: Method, form: str, path: Path, force: bool) -> None:
    check_absent(path, force, recording.path)
    if form == "csv":  # a companion without its table describes nothing
        check_absent(companion_path(path), force or has_companion(path), recording.path)
    with replacing(path) as draft:
        if form in ("csv", "hex"):
            with draft.open("w", encoding="utf-8", newline="") as text:
                export_text(recording, method, form, text)
        elif form == "nc":
            dataset = recording.to_xarray()
            dataset.to_netcdf(
                draft, engine="h5netcdf", encoding={n: {"zlib": True} for n in dataset}
            )
        else:
            with draft.open("wb") as file:
                (_write_npz if form == "npz" else _write_matlab)(file, _arrays(recording, method))
    if form == "csv":
        with replacing(companion_path(path)) as draft:
            draft.write_text(companion_text(recording, method), "utf-8")


def export_text(recording: Recording, method: Method, form: str, file: TextIO) -> None:
    if form == "csv":
        _write_csv(recording, file)
    elif form == "hex":
        surface = recording.surface
        boards = surface.split(_winner(recording, method))
        file.write(" ".join(to_hex(grid.ravel(), surface.bits) for grid in boards) + "\n")
    else:
        raise InputError(f"the {form} format is not text. Name a file with --out.")


def _write_csv(recording: Recording, file: TextIO) -> None:
    pairs = zip(recording.receivers, recording.units, strict=True)
    powers = [_as_text(f"{name}_{unit.lower()}") for name, unit in pairs]
    # Quoted, so that a spreadsheet that splits at semicolons finds no formula after one.
    file.write(
        ",".join([*EXPORT_COLUMNS, *map(_quoted, [*powers, *map(_as_text, recording.axes)])]) + "\n"
    )
    writer, bits = csv.writer(file, lineterminator="\n"), recording.surface.bits
    assert recording.codebook is not None
    texts = [to_hex(pattern, bits) for pattern in recording.codebook]
    settings = [
        [_as_text(v) if isinstance(v := at.get(name, ""), str) else v for name in recording.axes]
        for at in recording.points
    ]
    rows = zip(recording.kinds, recording.pattern_numbers, recording.point_numbers, strict=True)
    for index, (kind, pattern, point) in enumerate(rows):
        time = "" if recording.time_s is None else f"{recording.time_s[index]:.6f}"
        power_dbm = recording.power_dbm[index].tolist()
        writer.writerow([index, kind, time, texts[pattern], *power_dbm, *settings[point]])


def _as_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the name as a formula."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name


def _quoted(name: str) -> str:
    plain = not any(mark in name for mark in ',;"\t\r\n')
    return name if plain else '"' + name.replace('"', '""') + '"'


def _winner(recording: Recording, method: Method) -> Ints:
    """A finished run's deployed pattern, unless the user has asked for another method."""
    if len(parts := recording.split()) > 1:
        raise InputError(f"{recording.path} has {len(parts):,} points, so no single best pattern.")
    if result := own_result(parts[0], method):
        return np.array(result["pattern"])
    if (pattern := analyze_recording(parts[0], method).pattern) is None:
        raise InputError(f"{recording.path} is inconclusive. {NO_EFFECT}")
    return pattern


def _arrays(recording: Recording, method: Method) -> dict[str, Any]:
    surface, run = recording.surface, recording if recording.is_run else None
    arrays = {
        "patterns": recording.patterns.astype(np.int16),
        "power_dbm": recording.power_dbm,
        "kinds": recording.kinds,
        "training": recording.training,
        "receivers": np.array(recording.receivers),
        "units": np.array(recording.units),
        "bits": surface.bits,
        "states": surface.states,
        "board_shapes": np.array([(panel.rows, panel.columns) for panel in surface.panels]),
        "time_s": recording.time_s,
        "backend": recording.backend,
        "simulated": recording.simulated,
        "positions_wavelengths": surface.positions if surface.has_geometry else None,
    }
    if run:
        arrays |= {"status": run.status, "seed": run.seed, "profile_json": json.dumps(run.profile)}
    arrays |= {name: _per_row(recording, name) for name in recording.axes}
    arrays["amplitude"] = recording.amplitude
    if run and run.result:
        arrays["best_pattern"] = run.result["pattern"] and _winner(recording, method)
        arrays["result_json"] = json.dumps(run.result)
    return {name: value for name, value in arrays.items() if value is not None}


def _per_row(recording: Recording, axis: str) -> np.ndarray:
    values = recording.axes[axis]
    return (values.astype(str) if values.dtype == object else values)[recording.point_numbers]


def _write_npz(file: Any, arrays: dict[str, Any]) -> None:
    np.savez_compressed(file, **arrays)


def _write_matlab(file: Any, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    # Cell arrays: a matrix of characters would pad every name with spaces.
    cells = {name: arrays[name].astype(object) for name in ("kinds", "receivers", "units")}
    savemat(file, arrays | cells, do_compression=True, oned_as="column")
