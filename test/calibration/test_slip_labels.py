import numpy as np
import pytest

from deadreck_ros.calibration.stuck.labels import read_labels
from deadreck_ros.core.errors import FileError

TIMES = np.array((1.0, 2.4, 2.6, 3.9, 4.1))


def labels_of(tmp_path, content):
    path = tmp_path / "labels.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_labels(path)


@pytest.mark.parametrize(
    "content",
    [
        "start,end,label\n2.5,4,stuck\n",
        "2.5,4\n",
        "2.5 4 1",
        "25e-1,4,1\n",
        "\ufeffStart;End;Label\r\n2,5;4,0;Stuck\r\n;;\r\n",
        "start\tend\tlabel\n2.5\t4\timmobilized\n".encode("utf-16"),
        'Drive in the yard\n\n"label","from (s)","to (s)",notes\n"stuck","2.5","4","mud, deep"\n',
        "# the second try\n4,9,normal\n0,2.5,normal\n2.5,4,stuck\n",
        "t,label\n0.5,-1\n1.5,-1\n2.5,1\n3.5,1\n4,-1\n5,-1\n",
        "start,duration,label\n2.5,1.5,stuck\n",
        "# start duration label\n2.5 1.5 stuck\n",
        "label,end_time,start_time\nstuck,4,2.5\n",
        "Time (ms),Duration (s),State\n0,2.5,normal\n2500,1.5,stuck\n4000,1,normal\n",
        "start,end,label\nms,ms,\n2500,4000,stuck\n",
        "start,end,stuck\n0,2.5,0\n2.5,4,1\n4,5,0\n",
        "start,end,duration,notes\n2.5,4,1.5,mud\n",
        "# stuck from the start to the end of the ramp\nDrive in yard\n2.5,4,stuck\n",
        "start,duration,label\n0.1,0.2,normal\n0.3,2.2,normal\n2.5,1.5,stuck\n4,1,normal\n",
    ],
)
def test_labels_as_people_save_them(tmp_path, content):
    assert labels_of(tmp_path, content).at(TIMES).tolist() == [-1, -1, 1, 1, -1]


def test_with_a_normal_range_the_rest_is_not_judged(tmp_path):
    labels = labels_of(tmp_path, "0,2,normal\n2.5,4,stuck\n")
    assert labels.at(TIMES).tolist() == [-1, 0, 1, 1, 0]


def test_small_times_count_from_the_start_of_the_bag(tmp_path):
    start = 1.7e9
    for content in ("2.5,4\n", f"{start + 2.5},{start + 4}\n"):
        labels = labels_of(tmp_path, content).on_clock(start)
        assert labels.at(start + TIMES).tolist() == [-1, -1, 1, 1, -1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("start,end,label\n", "holds no labels"),
        ("1,2,stuck\n0:03,0:04,stuck\n", "line 2, has '0:03' for a time"),
        ("1,2,stuck\n#REF!,4,stuck\n", "line 2, has '#ref!' for a time"),
        ("4,2,stuck\n", "line 1, ends before it starts"),
        ("1,2,stuk\n", "line 1, has the label 'stuk'"),
        ("1,3,stuck\n2,4,normal\n", "lines 1 and 2, overlap"),
        ("von,dauer,art\n1,3,stuck\n", "line 1, does not say which of von, dauer, art"),
        ("start_frame,end_frame,label\n1,3,stuck\n", "line 1, does not say which"),
        ("start (frames),end (frames)\n1,3\n", "in 'frames'; give it in s"),
        ("start,duration_ms\n1,300\n", "no unit for 'start'"),
        ("start_a,start_b,end\n1,2,3\n", "either may be meant"),
        ("start,end,what\n1,3,normal\n", "'normal' in a column that is not read"),
    ],
)
def test_bad_labels_name_the_line(tmp_path, content, cause):
    with pytest.raises(FileError, match=cause):
        labels_of(tmp_path, content)
