import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from deadreck_ros.compare import scans
from deadreck_ros.compare.comparison import Others
from deadreck_ros.compare.record import Record
from deadreck_ros.compare.summary import Summary
from deadreck_ros.core.geometry import from_yaw
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import (
    Estimate,
    LaserScan,
    Leader,
    SourceStatus,
    Traction,
    WheelMotion,
)
from deadreck_ros.report import Report, plots, style
from deadreck_ros.report.run import Run
from deadreck_ros.report.series import MAX_EPISODES, Episodes, Series


def hear(listeners, *samples):
    for sample in samples:
        for each in listeners:
            each.hearers.get(type(sample), id)(sample)


def pose(kind, t, x, yaw=0.0):
    return kind(t, (x, 0.0, 0.0), from_yaw(yaw), 1.0, 0.0, np.eye(3) * 1e-2, 1e-4, 1e-4)


def test_a_series_stays_bounded_and_even():
    series = Series(["double"], max_rows=100)
    for t in np.arange(0.0, 1000.0, 0.02):
        if t >= series.due:
            series.add(t, [2 * t])
    steps = np.diff(series["t"])
    assert 50 <= len(series) <= 100 and series["t"][-1] > 970
    assert steps.max() < 1.5 * steps.min()
    assert series["double"] == pytest.approx(2 * series["t"])


def test_episodes_stay_bounded_and_keep_their_totals():
    episodes = Episodes()
    for t in range(4 * MAX_EPISODES):
        episodes.hear(t, t % 2 == 0)
    assert len(episodes.spans) == MAX_EPISODES
    assert (episodes.count, episodes.duration) == (2 * MAX_EPISODES, 2 * MAX_EPISODES)


def test_each_map_places_a_bounded_set_of_scans_by_its_own_poses(monkeypatch):
    monkeypatch.setattr(scans, "MAX_SCANS", 20)
    record = Record()
    for t in np.arange(0.0, 10.0, 0.05):
        ahead = LaserScan(t, "laser", 0.0, 0.1, 0.0, 0.1, 20.0, np.array([12.0 - t, np.inf]))
        hear([record], ahead, pose(Estimate, t, t), WheelMotion(t, 0.05, 2.0, 2.0, 0.5))
    returns = record.scans.returns()
    assert 10 <= len(returns.t) <= 20
    assert returns.placed(record.estimate.track("")) == pytest.approx(12.0, abs=1e-3)
    assert np.ptp(returns.placed(record.wheels.track("")).real) > 8


def test_the_wheels_only_path_leaves_out_what_the_scans_have_taught():
    record = Record()
    for step in range(1, 101):
        left, right, track = (1.1, 1.1, 1.0) if step < 20 else (1.0, 1.2, 1.5)
        motion = WheelMotion(step / 10, 0.1, left, right, 0.5 * track, 0.0, left, right, track)
        hear([record], motion)
    assert record.wheels.track("").xy[-1] == pytest.approx(11.0)


def test_a_report_is_made_from_bare_samples_across_a_leap_of_the_clock(tmp_path):
    report = Report(record := Record())
    for step in range(101):
        t = step / 10 + (1e8 if step > 80 else 0)
        hear([record, report], pose(Estimate, t, step / 10), WheelMotion(t, 0.1, 1.0, 1.0, 0.5))
        traction = Traction(t, stuck=20 <= step < 40)
        hear([record, report], traction, Leader(t, "icp" if step < 75 else "dvdl"))
    summary = Summary(record, Others())
    figures = summary.figures()
    assert (figures["duration"], figures["distance"]) == ("9.9 s", "10.0 m")
    assert figures["times stuck"] == "1 (2.0 s)"
    report.write(tmp_path / "report.html", "a run", summary, {"stage": {"radius": "0.1 m"}}, {})
    page = (tmp_path / "report.html").read_text()
    assert "<td>0.1 m" in page and re.search(r"dvdl 2\d%, icp 7\d%", page)


def test_the_time_line_shows_strafing_and_each_traction_state():
    run = Run(record := Record())
    for step in range(1, 101):
        t = step / 10
        traction = Traction(t, pushed=20 <= step < 30, lifted=50 <= step < 70)
        strafing = WheelMotion(t, 0.1, 0.0, 0.0, 0.5, sideways_speed=0.3)
        hear([record, run], pose(Estimate, t, 0.0), strafing, traction)
    assert (run.wheels["x"][-1], run.wheels["y"][-1]) == pytest.approx((0.0, 3.0))
    durations = {name: each.duration for name, each in run.traction.episodes.items()}
    assert durations == pytest.approx({"gripping": 6.9, "pushed": 1.0, "lifted": 2.0})
    figure = Figure()
    plots.time_line(figure, run, Summary(record, Others()).comparison)
    _, sideways, _, strips = figure.axes
    assert sideways.lines[0].get_ydata() == pytest.approx(0.3)
    assert [label.get_text() for label in strips.get_yticklabels()] == list(durations)


def test_the_page_says_what_was_not_used_and_lists_the_events(tmp_path, monkeypatch):
    monkeypatch.setattr(style, "picture", lambda draw: "")
    report, health = Report(record := Record()), Health()
    for step in range(101):
        t = 500 + step / 10
        hear([record, report], pose(Estimate, t, 0.0))
        for source, is_wrong, since in ("gyro", 30 <= step < 60, 502), ("scan", step > 80, 507):
            state = "rejected" if is_wrong else "fused"
            hear([record, report], SourceStatus(t, source, state, 0, 0, "outvoted", since))
    health.error("gyro", "the gyro turns the wrong way, so it is rejected")
    health.warn("stuck", "back up")
    healths, summary = {"monitor: monitor": health}, Summary(record, Others())
    report.write(tmp_path / "page", "a run", summary, {}, healths, {"/imu2": "<a reason>"})
    _, not_used, warnings, events, *_ = (tmp_path / "page").read_text().split("<section>")
    assert re.findall(r">([\d.]+) s<td>(\w+)<td><b>(.*?)<", events) == [
        ("2.0", "gyro", "rejected"),
        ("6.0", "gyro", "taken back"),
        ("7.0", "scan", "rejected"),
    ]
    assert re.search("gyro</b>[^<]* from 2.0 s to 6.0 s", not_used)
    assert re.search("laser</b>[^<]* from 7.0 s to the end: outvoted", not_used)
    assert "the wrong way" in not_used and "/imu2</b> &lt;a reason&gt;" in not_used
    assert "back up <small>monitor</small>" in warnings and "wrong way" not in warnings
