import math

import numpy as np
import pytest

from deadreck_ros.bags.tum import read_tum
from deadreck_ros.core.errors import FileError
from deadreck_ros.replay.outputs import COLUMNS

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
        TEXT.replace(".", ",").encode(),
        TEXT.replace(" ", "\t\t").replace("\n", " # sure\n").encode(),
        TEXT.replace(" ", "\t", 2).encode(),
        ("# x and y are in the map frame\nGround truth of the run in the lab\n" + TEXT).encode(),
        ("# timestamp tx ty tz qx qy qz qw\n" + TEXT.replace(" ", ",")).encode(),
        ("time,px,py,pz,q_x,q_y,q_z,q_w\n" + TEXT).encode(),
        ("t x y z qx qy qz qw gt_x gt_y\n" + TEXT.replace("\n", " 7 7\n")).encode(),
        (TEXT + "3 0 0 0 0 0 0 0").encode(),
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


T = 1.7e9
YAW = 2 * math.atan2(0.6, 0.8)
DRIVE = np.array([[T + k, 1.0 + k, -2.0, 0.5, 0, 0, 0.6, 0.8] for k in range(3)])


def table(tmp_path, head, row, *more):
    """A file of DRIVE, with each row made from this pattern."""
    rows = [
        row.format(t=t, k=k, n=k + 1, s=int(t), ns=int(t) * 10**9, x=x, mm=1000 * x, yaw=YAW)
        for k, (t, x) in enumerate(DRIVE[:, :2].tolist())
    ]
    (tmp_path / "truth").write_text("\n".join((head, rows[0], *more, *rows[1:])), encoding="utf-8")
    return read_tum(tmp_path / "truth")


def under(prefix, names):
    return ",".join(prefix + name for name in names.split())


POSE = "position.x position.y position.z orientation.x orientation.y orientation.z orientation.w"
JUGGLED = "orientation/w orientation/x orientation/y orientation/yaw_deg orientation/z"
JUGGLED = under("/mocap/pose/", JUGGLED + " position/x position/y position/z")
EUROC = (
    "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
    "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], b_w_RS_S_x [rad s^-1], b_w_RS_S_y [rad s^-1]"
)
MOTIVE = """Format Version,1.23,Take Name,lab,Rotation Type,Quaternion,Length Units,Millimeters

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Marker,Marker
,Name,rover,rover,rover,rover,rover,rover,rover,rover:1,rover:1
,ID,1,1,1,1,1,1,1,2,2
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,X,Y"""
FORMS = {
    "PlotJuggler": (f"__time,{JUGGLED}", "{t},0.8,0,0,74,0.6,{x},-2,0.5", "5,,,,,,,,"),
    "PlotJuggler, with stamps": (
        f"__time,/imu/header/stamp,/mocap/header/stamp/nanosec,/mocap/header/stamp/sec,{JUGGLED},",
        "{k},{k},0,{s},0.8,0,0,74,0.6,{x},-2,0.5,",
    ),
    "stamps of zero": (
        f"__time,/mocap/header/stamp,{JUGGLED}",
        "{t},0,0.8,0,0,74,0.6,{x},-2,0.5",
    ),
    "rostopic": (
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,"
        + under("field.pose.pose.", POSE)
        + ",field.twist.twist.linear.x,field.twist.twist.linear.y",
        "{k},{k},{ns},map,{x},-2,0.5,0,0,0.6,0.8,9,9",
    ),
    "EuRoC": (EUROC, "{ns},{x},-2,0.5,0.8,0,0,0.6,9,9,9,9"),
    "EuRoC with no unit": (EUROC.replace(" [ns]", ""), "{ns},{x},-2,0.5,0.8,0,0,0.6,9,9,9,9"),
    "rotation first": (
        "Time,Rot X,Rot Y,Rot Z,Rot W,Pos X,Pos Y,Pos Z",
        "{t},0,0,0.6,0.8,{x},-2,0.5",
    ),
    "Motive": (MOTIVE, "{k},{t},0,0,0.6,0.8,{mm},-2000,500,9,9", "7,7.5,,,,,,,,9,9"),
    "comment": ("# columns: t qw qx qy qz x y z\n# by hand", "{t} 0.8 0 0 0.6 {x} -2 0.5"),
    "units in names": ("t [s] x [mm] y (cm) z_m yaw [rad]", "{t} {mm} -200 0.5 {yaw}"),
    "row of units": (
        "time;posX;posY;posZ;roll;pitch;yaw\nms;mm;mm;mm;\u00b0;\u00b0;\u00b0",
        "{s}000;{mm};-2000;500;0;0;73,7397953",
        "8;#N/A;#N/A;#N/A;;;",
    ),
    "pandas": (",t,x,y,z,theta", "{k},{t},{x},-2,0.5,{yaw}", "9,9,,3,4,0"),
    "split stamp": ("sec nsec x y z yaw", "{s} 0 {x} -2 0.5 {yaw}", "sec nsec x y z yaw"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_header_is_read_by_its_names(tmp_path, form):
    assert table(tmp_path, *FORMS[form]) == pytest.approx(DRIVE, abs=1e-6, rel=0)


def test_vicon_counts_frames(tmp_path):
    head = "Objects\n50\n,,Global Angle rover:rover\nFrame,Sub Frame,RX,RY,RZ,RW,TX,TY,TZ\n"
    poses = table(tmp_path, head + ",,,,,,mm,mm,mm", "{n},0,0,0,0.6,0.8,{mm},-2000,500", "9,0")
    assert poses[:, 1:] == pytest.approx(DRIVE[:, 1:])
    assert poses[:, 0] == pytest.approx((0.0, 0.02, 0.04))


def test_our_own_states_are_a_trajectory(tmp_path):
    poses = table(tmp_path, COLUMNS, "{t},{x},-2,{yaw}" + ",7" * (COLUMNS.count(",") - 3))
    assert poses == pytest.approx(DRIVE * (1, 1, 1, 0, 1, 1, 1, 1), abs=1e-9, rel=0)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("t,x,y,z", "{t},{x},-2,0.5"),
        ("", "{t} {x} -2 0.5 0 0 0 0"),
        ("", "{t} {x} -2 0.5 nan nan nan nan"),
        ("Time,RX,RY,RZ,TX,TY,TZ", "{t},1,2,3,{x},-2,0.5"),  # in an order that it does not say
    ],
)
def test_positions_alone_have_no_quaternion(tmp_path, head, row):
    poses = table(tmp_path, head, row)
    assert poses[:, :4].tolist() == DRIVE[:, :4].tolist() and np.isnan(poses[:, 4:]).all()


@pytest.mark.parametrize(
    ("head", "row", "words"),
    [
        ("a,b,c,d,e,f,g,h", "{t},{x},0,0,0,0,0,1", "line 1, names no x and y among 'a', 'b'"),
        ("t,latitude,longitude", "{t},{x},0", "names no x and y"),
        ("frame,x,y,z", "{k},{x},0,0", "names no time"),
        ("t,odom_x,odom_y,gt_x,gt_y", "{t},{x},0,0,0", "'odom_x', 'gt_x', and either may be"),
        ("t,x,y,z,x,y,z,w", "{t},{x},0,0,0,0,0,1", "'x', 'x', and either may be"),
        ("gps_time,pc_time,x,y", "{t},{k},{x},0", "'gps_time', 'pc_time', and either"),
        ("t,x,y,z,q0,q1,q2,q3", "{t},{x},0,0,1,0,0,0", "which of 'q0', .* is qw"),
        ("t,x [px],y [px]", "{t},{x},0", "'x .px.' in 'px'; give it in m, cm, mm"),
        ("t,x,y,z (mm)", "{t},{x},0,0", "no unit for 'x'"),
        ("t,x,y,yaw", "{t},{x},0,90", "reaches 90; name it 'yaw .deg.'"),
        ("t,x,y", "{t},1,5,2,5", "line 2, has 5 cells, and line 1 has 3 names"),
        ("t,x,y", "12:00:0{k},{x},0", "line 2, has '12:00:00' for t"),
        ("", "{t} 0 0 0.6 0.8 {x} -2 0.5", "line 2, has a quaternion of length 2.4"),
        ("", "{t} {x} -2 0.5", "is not 8 numbers; .* or name the columns"),
    ],
)
def test_what_may_be_misread_is_refused(tmp_path, head, row, words):
    with pytest.raises(FileError, match=words):
        table(tmp_path, head, row)
