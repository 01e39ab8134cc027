import pytest

from deadreck_ros.bags.tum import read_tum
from deadreck_ros.core.errors import FileError

TEXT = "1.5 0.25 -2 0 0 0 0 1\n2.5 1e-3 -3 0 0 0 0.6 0.8\n"
POSES = [[1.5, 0.25, -2, 0, 0, 0, 0, 1], [2.5, 0.001, -3, 0, 0, 0, 0.6, 0.8]]


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        ("# timestamp tx ty tz qx qy qz qw\n\n" + TEXT).encode(),
        ("Drive 3\nt,x,y,z,qx,qy,qz,qw\n" + TEXT.replace(" ", ", ") + ",,,,,,,\n").encode(),
        TEXT.replace(" ", ";").replace(".", ",").encode(),
        (TEXT[22:] + TEXT + "3 nan nan nan 0 0 0 1").encode(),
        b"id t x y z qw qx qy qz\na 1.5 0.25 -2 0 1 0 0 0\nb 2.5 1e-3 -3 0 0.8 0 0 0.6",
    ],
)
def test_files_as_people_save_them_give_the_same_poses(tmp_path, data):
    (tmp_path / "truth").write_bytes(data)
    assert read_tum(tmp_path / "truth").tolist() == POSES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n/a 1 2 3 0 0 0 1\n" + TEXT, "line 1"),
        (TEXT + "3.5 1 2", "line 3"),
        ("0.5 1 2 3 0 0 O 1\n" + TEXT, "line 1"),
        (TEXT.replace(".", ",").replace(" ", ","), "line 1"),
        ("# nothing", "fewer than two poses"),
    ],
)
def test_anything_else_is_refused_by_line(tmp_path, text, words):
    (tmp_path / "truth").write_text(text)
    with pytest.raises(FileError, match=words):
        read_tum(tmp_path / "truth")
