"""Reports of several points. The curves are read back from the figures."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from built_runs import LEVEL_DBM, beams, build_run, s21, traces
from irs_testbed import open_run
from irs_testbed.core.errors import InputError
from irs_testbed.report.curves import with_angle
from irs_testbed.report.page import write_report
from irs_testbed.report.point_charts import charts_of
from irs_testbed.report.point_findings import investigate_points
from irs_testbed.report.point_tables import headlines, results_table

ANGLES_DEG, CODEBOOK = [-40, -20, 0, 20, 40, 60], beams(3)
HOSTILE = "_<b>$\\x{$"


def true_dbm(pattern, **at):
    return 20 * np.log10(abs(s21(pattern, at))) + LEVEL_DBM


def drawn(recording, name):
    """The caption, the first axes with data, and its lines by label."""
    findings, figure = investigate_points(recording, recording.method), Figure()
    caption = charts_of(findings)[name][1](figure, findings)
    axes = next(axes for axes in figure.findobj(Axes) if axes.has_data())
    return caption, axes, {line.get_label(): line.get_xydata().T for line in axes.lines}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, stops = tmp_path_factory.mktemp("points") / "run", traces(ANGLES_DEG[::-1], 3)
    return open_run(build_run(folder, stops, CODEBOOK, 2, lambda at: at["table_deg"] == 60))


def test_each_pattern_has_its_own_radiation_pattern_at_the_middle_frequency(run):
    caption, axes, lines = drawn(run, "codebook-table_deg")
    assert axes.name == "polar" and "slice at 5.5 GHz" in caption
    for number, pattern in enumerate(CODEBOOK):
        angles, power_dbm = lines[f"Pattern {number}"]
        expected_dbm = [true_dbm(pattern, table_deg=angle)[0] for angle in ANGLES_DEG[:-1]]
        np.testing.assert_allclose(np.degrees(angles), ANGLES_DEG)
        np.testing.assert_allclose(power_dbm[:-1], np.maximum(expected_dbm, axes.get_rmin()), 1e-5)


def test_an_inconclusive_point_is_marked_and_is_no_part_of_the_tuned_curve(run):
    _, _, lines = drawn(run, "tuned-table_deg")
    best_dbm = [max(true_dbm(p, table_deg=angle)[0] for p in CODEBOOK) for angle in ANGLES_DEG]
    np.testing.assert_allclose(lines["Tuned, measured"][1], [*best_dbm[:-1], np.nan])
    assert np.isfinite(lines["Inconclusive"][1]).tolist() == [False] * 5 + [True]
    table = results_table(investigate_points(run, run.method))
    assert [row[1] for row in table.rows[2:4]] == ["inconclusive", "verified"]


def test_a_frequency_response_and_the_heat_map(run):
    band = {"frequency_hz": [5e9, 5.5e9, 6e9]}
    caption, axes, lines = drawn(run, "tuned-frequency_hz")
    assert axes.get_xlabel() == "Frequency (GHz)" and "slice at table 20 deg" in caption
    expected = [[5, 5.5, 6], true_dbm(0 * CODEBOOK[0], table_deg=20, **band)]
    np.testing.assert_allclose(lines["All zeros"], expected)
    _, axes, lines = drawn(run, "heat-map")
    best_dbm = np.max([true_dbm(p, table_deg=-20, **band) for p in CODEBOOK], axis=0)
    np.testing.assert_allclose(axes.collections[0].get_array()[:, 1], best_dbm)
    assert lines["Inconclusive"].tolist() == [[60] * 3, [5, 5.5, 6]]


def test_strategies_are_compared_with_their_spread_over_repeats(tmp_path):
    def field(_, at):
        return np.sqrt([at["measurements"] * at["repeat"] * (1 + (at["strategy"] == "b"))]) + 0j

    stops = [
        {"repeat": repeat, "measurements": count, "strategy": name}
        for repeat in (1, 4)
        for count in (40, 10)
        for name in "ab"
    ]
    recording = open_run(build_run(tmp_path / "run", stops, CODEBOOK, field=field))
    _, axes, lines = drawn(recording, "tuned-measurements")
    np.testing.assert_allclose(lines["a"], [[10, 40], 10 * np.log10([2.5, 10])], atol=1e-9)
    np.testing.assert_allclose(lines["b"][1], 10 * np.log10([5, 20]))
    band_dbm = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band_dbm.min(), band_dbm.max()) == pytest.approx((0, 10 * np.log10(16)))


def test_a_script_with_places_gaps_and_a_second_tuning(tmp_path):
    stops = [{}, {"place": HOSTILE}, {"place": "接收机"}, {"place": HOSTILE}]
    recording = open_run(build_run(tmp_path / "run", stops, CODEBOOK))
    recording = replace(recording, results=recording.results[1:])
    _, axes, _ = drawn(recording, "tuned-place")
    assert [text.get_text().strip() for text in axes.get_xticklabels()] == [HOSTILE, "Value 3"]
    tops_dbm = [bar.get_y() + bar.get_height() for bar in axes.containers[0]]
    assert tops_dbm == pytest.approx([max(true_dbm(p)[0] for p in CODEBOOK)] * 2)

    write_report(recording, recording.method, tmp_path / "a.html", tmp_path / "figures", False)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "_&lt;b&gt;$" in page and "_<b>" not in page and "1 earlier" in page
    assert ElementTree.parse(tmp_path / "figures" / "tuned-place.svg").getroot().tag.endswith("svg")


def test_a_script_that_set_one_frequency_has_no_heat_map(tmp_path):
    stops = [{"table_deg": 0.0}, {"table_deg": 9.0, "frequency_hz": 5e9}]
    recording = open_run(build_run(tmp_path / "run", stops, CODEBOOK))
    findings = investigate_points(recording, recording.method)
    assert charts_of(findings)["heat-map"][1](Figure(), findings) is None


def test_a_log_that_only_names_its_patterns_is_ranked(run):
    [*_, part] = run.select(run.training).split()
    labels = ["left", HOSTILE, "right", "unused"]
    log = replace(part, axes={}, codebook=None, labels=labels, status=None, results=[], result=None)
    power_dbm = [true_dbm(p, table_deg=-40, frequency_hz=6e9)[0] for p in CODEBOOK]
    order = np.argsort(power_dbm)[::-1]
    _, axes, _ = drawn(log, "ranking")
    assert [text.get_text().strip() for text in axes.get_yticklabels()] == [
        labels[n] for n in order
    ]
    np.testing.assert_allclose(axes.lines[0].get_xdata(), np.sort(power_dbm)[::-1], 1e-5)


def test_a_logs_angle_can_be_named(run):
    axes = {"1": run.axes["table_deg"], "2": run.axes["frequency_hz"]}
    log = replace(run, axes=axes, codebook=None, labels=list("abcd"), status=None, results=[])
    assert drawn(log, "tuned-axis_1")[1].name == "rectilinear"
    assert drawn(with_angle(log, "1"), "tuned-column_1_deg")[1].name == "polar"
    with pytest.raises(InputError, match="--angle"):
        with_angle(log, "3")


def test_axes_that_change_together_are_drawn_in_the_order_measured(run):
    track = replace(run, axes={"x_m": np.arange(18.0), "y_m": np.arange(18.0) % 17}, results=[])
    track = replace(track, codebook=None, labels=list("abcd"))
    _, _, lines = drawn(track, "tuned-point")
    assert lines["Best training pattern"][0].tolist() == list(range(1, 19))
    assert len(drawn(track, "heat-map")[1].collections[0].get_offsets()) == 18


def test_a_trace_counts_as_one_reading(run):
    assert headlines(investigate_points(run, run.method))[-1] == ("18", "Training readings")


def test_a_full_turn_is_closed_and_equal_neighbours_share_a_panel(tmp_path):
    def field(pattern, at):  # the first pattern wins up to 90 degrees, and the second beyond
        return np.array([1 + 0j + np.array_equal(pattern, CODEBOOK[int(at["table_deg"] > 90)])])

    stops = [{"table_deg": float(angle)} for angle in range(0, 360, 45)]
    recording = open_run(build_run(tmp_path / "run", stops, CODEBOOK, field=field))
    _, _, lines = drawn(recording, "tuned-table_deg")
    np.testing.assert_allclose(np.degrees(lines["Tuned, measured"][0]), range(0, 361, 45))
    assert "Best training pattern" not in lines  # it would lie under the tuned curve
    titles = [axes.get_title() for axes in drawn(recording, "patterns")[1].figure.axes[:-1]]
    assert titles == ["table 0 to 90 deg", "table 135 to 315 deg"]


def test_a_shared_pattern_is_not_drawn_against_each_points_own_best(run):
    shared = {"pattern_hex": run.results[-1]["pattern_hex"]}
    results = [result | shared if result["pattern_hex"] else result for result in run.results]
    caption, _, lines = drawn(replace(run, results=results), "tuned-table_deg")
    assert "the same at all" in caption and "Best training pattern" not in lines
