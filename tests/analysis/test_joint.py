import itertools

import numpy as np
import pytest

from irs_testbed import analyze
from irs_testbed.core.errors import InputError
from support import cli_json

_rng = np.random.default_rng(3)
CHOICES = np.array(list(itertools.product((0, 1), repeat=8)))
GAINS = 1e-4 * _rng.standard_normal((8, 2, 3, 2)) @ [1, 1j]  # two heights by three angles
TRUE_DBM = 20 * np.log10(np.abs(1e-3 + np.tensordot(1 - 2 * CHOICES, GAINS, 1)))
MEASURED = _rng.permutation(256)[:64]


def write_log(folder, form):
    lines = [
        f"{height},{30 * angle},{form.format(n)},{TRUE_DBM[n, height, angle]:.3f}"
        for height, angle, n in itertools.product(range(2), range(3), MEASURED)
    ]
    (path := folder / "log.csv").write_text("\n".join(["height,angle_deg,pattern,power", *lines]))
    return path


def test_one_fitted_pattern_for_all_angles(tmp_path):
    points = cli_json("analyze", write_log(tmp_path, "0x{:02x}"), "--tune-all", "angle")["points"]
    for height, best in enumerate(TRUE_DBM.min(axis=2).argmax(axis=0)):
        own = points[3 * height : 3 * height + 3]
        assert [point["pattern"] for point in own] == [CHOICES[best].tolist()] * 3
        predicted_dbm = [point["predicted_dbm"][0] for point in own]
        assert predicted_dbm == pytest.approx(TRUE_DBM[best, height], abs=0.1)


def test_one_measured_pattern_for_all_points(tmp_path):
    path = write_log(tmp_path, "{}")
    best = MEASURED[TRUE_DBM[MEASURED].min(axis=(1, 2)).argmax()]
    points = analyze(path, tune_all=["angle_deg", "height"]).to_record()["points"]
    assert [point["best_measured"]["label"] for point in points] == [str(best)] * 6
    with pytest.raises(InputError, match="Allowed: angle_deg, height"):
        analyze(path, tune_all=["frequency"])
