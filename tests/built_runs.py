"""Runs with several points, written straight into a store from closed forms."""

import json
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

from irs_testbed import open_run
from irs_testbed.core.reading import Reading, points_of
from irs_testbed.storage.store import Store
from support import campaign, write_profile

LEVEL_DBM, CARRIER_HZ = -10.0, 5.5e9
COLUMNS = np.tile(np.arange(16) - 7.5, 16)


@cache
def _template():
    """The surface and facts of a real run on one 16 x 16 board."""
    with tempfile.TemporaryDirectory() as name:
        campaign(write_profile(name, surface={}, campaign={"strategy": "rms", "measurements": 4}))
        run = open_run(Path(name, "run"))
        with closing(Store(run.path, run.surface, None, False)) as store:
            rows = store._connection.execute("SELECT * FROM facts").fetchall()
    facts = {name: json.loads(text) for name, text in rows}
    facts["profile"]["receivers"][0]["level"] = LEVEL_DBM
    return run.surface, facts


def beams(count):
    """One-bit patterns that steer a wave from the front to between 6 and 66 degrees."""
    sines = np.sin(np.radians(np.linspace(6, 66, count)))
    return (np.cos(np.pi * np.outer(sines, COLUMNS) + 0.6) < 0).astype(int)


def s21(pattern, at):
    """At each frequency of the point: a line of half-wave elements, beside a weak direct path."""
    hz = np.atleast_1d(at.get("frequency_hz", CARRIER_HZ))
    sines = np.sin(np.radians(at.get("table_deg", 20))) * hz / CARRIER_HZ
    paths = np.exp(1j * np.pi * np.outer(sines, COLUMNS[:16]))
    field = 4e-5 * paths @ (1 - 2 * pattern.reshape(16, 16)).sum(axis=0) + 3e-4
    return field * np.exp(-2j * np.pi * hz * 7e-9)


def build_run(folder, stops, codebook, checks=2, no_effect=lambda at: False, field=s21):
    """Measure the codebook at each stop, then all zeros and each winner `checks` times in all."""
    (surface, facts), zeros = _template(), 0 * codebook[0]
    with closing(Store(folder, surface, facts, False)) as store:

        def read(kind, pattern, at):
            amplitude = field(zeros if no_effect(at) else pattern, at) * 10 ** (LEVEL_DBM / 20)
            power_dbm = 20 * np.log10(abs(amplitude))
            store.hear(
                Reading(kind, pattern, power_dbm, 1.8e9 + store.count, store.count, at, amplitude)
            )
            return power_dbm

        for at in stops:
            trained_dbm = np.array([read("training", pattern, at) for pattern in codebook])
            best = trained_dbm.argmax(axis=0)
            winners = [*np.unique(best)] * checks
            for n in winners[: checks // 2]:
                read("verification", codebook[n], at)
            for _ in range(checks - checks // 2):
                baseline_dbm = read("baseline", zeros, at)
            results = []
            for n, point in enumerate(points_of(at)):
                found = {
                    "pattern_hex": surface.to_hex(codebook[best[n]]),
                    "baseline_dbm": [baseline_dbm[n]],
                    "measured_dbm": [trained_dbm[best[n], n]],
                    "gain_db": [trained_dbm[best[n], n] - baseline_dbm[n]],
                }
                common = {"at": point, "strategy": "codebook", "measurements": len(codebook)}
                common |= {"predicted_dbm": None, "holdout_rmse_db": None, "notes": []}
                if no_effect(at):
                    results.append(common | dict.fromkeys(found) | {"status": "inconclusive"})
                else:
                    results.append(common | found | {"status": "completed"})
            store.add_results(results)
        unknown = dict.fromkeys(("pattern", "pattern_hex", "measured_dbm", "gain_db"))
        store.set_status("completed", "", result=facts["result"] | unknown | {"points": []})
    return folder


def traces(angles_deg, n_frequencies):
    band = tuple(np.linspace(5e9, 6e9, n_frequencies).tolist())
    return [{"table_deg": float(angle), "frequency_hz": band} for angle in angles_deg]
