import re


def test_the_demo_beats_the_wheels_and_writes_the_report(ros, tmp_path):
    demo = ros.deadreck("demo", "--out", tmp_path)
    assert demo.wait(180) == 0

    def figure(name):
        return float(re.search(rf"{re.escape(name)} +([\d.]+)", demo.text)[1])

    assert figure("times stuck") == 1
    assert figure("position error (RMS)") < 0.25 * figure("by wheels only")
    assert "ins_odometry" in (tmp_path / "report.html").read_text()
