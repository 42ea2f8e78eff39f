"""Arrays, analyzer files and folders; and the limits on what is unpacked."""

import pickle
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from irs_testbed import Surface
from irs_testbed.core.errors import InputError
from irs_testbed.logs import LogOptions, read_log

_rng = np.random.default_rng(4)
GRIDS, BOARD = _rng.integers(2, size=(7, 2, 4)), Surface(2, 4)
FIELDS = 1e-3 * _rng.normal(size=(7, 3, 2)) @ [1, 1j]
DB, HZ = 20 * np.log10(np.abs(FIELDS)), np.array([5.3e9, 5.4e9, 5.5e9])


def save_v73(path, variables):
    """As MATLAB does: transposed, with cells as references, after a header of 512 bytes."""

    def write(group, name, value):
        if isinstance(value, dict):
            node = group.create_group(name)
            for key, item in value.items():
                write(node, key, item)
            return node
        if isinstance(value, list):
            cells = [write(store, f"{id(value)}-{n}", item).ref for n, item in enumerate(value)]
            return group.create_dataset(name, data=np.array([cells], h5py.ref_dtype).T)
        value = np.atleast_2d(value).T
        if value.dtype.kind == "c":
            value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
        return group.create_dataset(name, data=value)

    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_v5(path, variables):
    def plain(value):
        if isinstance(value, list):
            cells = np.empty(len(value), object)
            for n, item in enumerate(value):
                cells[n] = plain(item)
            return cells
        return {k: plain(v) for k, v in value.items()} if isinstance(value, dict) else value

    savemat(path, plain(variables))


TRACES = [{"logmag": DB[n], "phase_deg": np.angle(FIELDS[n], deg=True)} for n in range(7)]
VARIABLES = {
    "patterns first": {"cfg": GRIDS, "s21": FIELDS, "f": HZ},
    "patterns last": {"cfg": np.moveaxis(GRIDS + 1, 0, -1), "s21": FIELDS.T, "f": HZ},
    "cells in structs": {
        "patterns": {"one": list(GRIDS[:5]), "two": list(GRIDS[5:])},
        "results": {"one": TRACES[:5], "two": TRACES[5:]},
        "convergence": {"one": DB[:5, 0]},
        "freqPoints": HZ,
    },
}


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize("form", VARIABLES)
def test_matlab(tmp_path, save, form):
    save(path := tmp_path / "log.mat", VARIABLES[form])
    log = read_log(path, BOARD)
    np.testing.assert_allclose(log.amplitude.reshape(7, 3), FIELDS)
    np.testing.assert_array_equal(log.codebook[log.pattern_numbers[::3]], GRIDS.reshape(7, 8))
    assert [axis.tolist() for axis in log.axes.values()] == [HZ.tolist()] and log.units == ["dB"]


def test_elements_flattened_by_columns(tmp_path):
    flat = GRIDS.transpose(0, 2, 1).reshape(7, 8)
    np.savetxt(path := tmp_path / "log.csv", np.column_stack([flat, DB[:, 0]]), delimiter=",")
    assert "--element-order columns" in read_log(path, BOARD).notes[0]
    log = read_log(path, BOARD, LogOptions(element_order="columns"))
    np.testing.assert_array_equal(log.codebook[log.pattern_numbers], GRIDS.reshape(7, 8))


def test_a_matrix_spans_boards_side_by_side(tmp_path):
    np.savez(path := tmp_path / "log.npz", patterns=GRIDS, power_dbm=DB[:, 0])
    log = read_log(path, Surface.of_panels(Surface(2, 2).panels * 2))
    assert log.codebook[0].tolist() == [*GRIDS[0, :, :2].ravel(), *GRIDS[0, :, 2:].ravel()]
    with pytest.raises(InputError, match="--element-order"):
        read_log(path, Surface(4, 2))


SWEEPS = {
    "a.s2p": "! note\n# MHz S MA R 50\n5300 .5 0 .01 90 .02 0 .5 0\n5300 1 .2 30 .4\n",
    "b.s2p": "# khz s db\n5.3e6 -6 0\n -40 90 -34 0 ! wrapped\n -6 0\n",
    "c.s2p": "#\n5.3 .5 0 .01 90 .02 0 .5 0\n",
    "d.ts": "[Version] 2.0\n# Hz S RI\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
    "[Network Data]\n5.3e9 .5 0 .02 0 0 .01 .5 0\n[End]\n",
    "e.csv": "!CSV\nBEGIN\nFreq(Hz),S12(DB),S12(DEG),S21(DB),S21(DEG)\n5.3e9,-34,0,-40,90\nEND\n",
    "f.csv": "# Version 1\nfreq[GHz];re:Trc1_S21;im:Trc1_S21;\n5,3;0,0;0,01;\n",
}


@pytest.mark.parametrize("name", SWEEPS)
def test_the_forward_path_of_a_sweep(tmp_path, name):
    (path := tmp_path / name).write_text(SWEEPS[name])
    log = read_log(path, None, LogOptions(where=["frequency_hz=5.3GHz"]))
    assert log.amplitude.ravel() == pytest.approx([0.01j]) and log.receivers == ["S21"]


def test_a_folder_of_spectra(tmp_path):
    for (angle, n), peak_dbm in np.ndenumerate(DB.T[:2, :3]):
        rows = [f"{5.3e9 + k},{peak_dbm - 30 * abs(k)}" for k in (-1, 0, 1)]
        (tmp_path / f"az{10 - 20 * angle}_cfg{n}.csv").write_text("\n".join(["Unit,dBm", *rows]))
    assert "--trace peak" in read_log(tmp_path).notes[0]
    log = read_log(tmp_path, None, LogOptions(trace="peak"))
    assert log.labels == ["0", "1", "2"] and log.axes["az"].tolist() == [10, -10]
    np.testing.assert_allclose(log.power_dbm.reshape(2, 3), DB.T[:2, :3])


def test_a_folder_of_logs(tmp_path):
    for place, powers in zip(("door", "hall"), DB.T, strict=False):
        (tmp_path / f"{place}.csv").write_text(
            "config;level\n" + "".join(f"{n};{p}\n" for n, p in enumerate(powers))
        )
    log = read_log(tmp_path)
    assert log.axes["file"].tolist() == ["door", "hall"] and len(log.labels) == 7
    np.testing.assert_allclose(log.power_dbm.reshape(2, 7), DB.T[:2])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.savez(tmp_path / "log.npz", patterns=np.array([trap]))
    (tmp_path / "log.pkl").write_bytes(pickle.dumps(trap))
    for name in ("log.npz", "log.pkl"):
        with pytest.raises(InputError, match=r"(?i)pickle"):
            read_log(tmp_path / name)
    assert not trap.path.exists()


def test_a_damaged_matlab_type_does_not_reach_scipy(tmp_path):
    savemat(path := tmp_path / "log.mat", {"p": DB})
    data = bytearray(path.read_bytes())
    assert data[176] == 9  # the type of the numbers
    data[176] = 99
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_log(path)


def test_sizes_past_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("irs_testbed.logs.formats.arrays.MAX_LOG_ARRAY_BYTES", 50_000)
    monkeypatch.setattr("irs_testbed.logs.formats.folder.MAX_LOG_FILES", 3)
    monkeypatch.setattr("irs_testbed.logs.points.MAX_LOG_POINTS", 2)
    zeros = {"power": np.zeros(10_000)}
    savemat(tmp_path / "a.mat", zeros, do_compression=True)
    np.savez_compressed(tmp_path / "b.npz", **zeros)
    np.savez(tmp_path / "c.npz", **VARIABLES["patterns first"])
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file.create_dataset("power", (10**9,), float, chunks=True)
    book = openpyxl.Workbook()
    book.active["XFD100000"] = 1
    book.save(tmp_path / "e.xlsx")
    with zipfile.ZipFile(tmp_path / "f.ods", "w") as archive:
        row = '<table:table-row table:number-rows-repeated="9000000">'
        archive.writestr("content.xml", row + '<table:table-cell office:value="1"/>')
    for path in [*tmp_path.iterdir(), tmp_path]:
        with pytest.raises(InputError, match="limit"):
            read_log(path)
