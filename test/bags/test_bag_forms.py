import random
import shutil
import sqlite3
import struct

import pytest
from bag_making import contents, imu, make_bag, odometry, rewrite
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin

from deadreck_ros.bags import bag as bag_module
from deadreck_ros.bags.bag import Bag
from deadreck_ros.core.errors import BagError

TOPICS = ("/imu", "/odom")
HUSKY_TOPICS = ("/imu/data", "/husky_velocity_controller/odom")
REAL = {
    "mcap": ("as_found/turtlebot3_full/bag/*.mcap", ("/imu", "/odom", "/scan")),
    "sqlite": ("as_found/turtlebot3_lab/bag/*.db3", ("/imu", "/odom", "/scan")),
    "sqlite with long rows": ("as_found/neato/bag/*.db3", ("/odom", "/projected_stable_scan")),
    "ros1": ("as_found/husky_ros1/drive.bag", HUSKY_TOPICS),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return make_bag(tmp_path_factory.mktemp("bags") / "plain", {"imu": imu, "odom": odometry})


@pytest.mark.parametrize(
    ("storage", "mode"),
    [
        (StoragePlugin.SQLITE3, None),
        (StoragePlugin.SQLITE3, CompressionMode.FILE),
        (StoragePlugin.SQLITE3, CompressionMode.MESSAGE),
        (StoragePlugin.MCAP, CompressionMode.FILE),
        (StoragePlugin.MCAP, CompressionMode.STORAGE),
    ],
)
def test_every_form_holds_the_same_as_a_folder_and_as_a_bare_file(plain, tmp_path, storage, mode):
    folder = rewrite(plain, tmp_path / "bag", storage, mode and (mode, CompressionFormat.ZSTD))
    expected = contents(plain, TOPICS)
    assert len(expected[0]) == 120
    for path in (folder, folder / "metadata.yaml", next(folder.glob("bag*"))):
        assert contents(path, TOPICS) == expected


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
def test_a_schema_of_unknown_encoding_is_no_damage(plain, tmp_path, storage):
    file = next(rewrite(plain, tmp_path / "bag", storage).glob("bag*"))
    assert b"ros2msg" in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    assert contents(file, TOPICS) == contents(plain, TOPICS)


def test_odd_file_names_do_not_matter(plain, tmp_path):
    file = next(rewrite(plain, tmp_path / "bag").glob("*.db3"))
    for name in ("run #3 at 50%?.db3", "no_suffix"):
        assert contents(shutil.copy(file, tmp_path / name), TOPICS) == contents(plain, TOPICS)


@pytest.fixture
def split(plain, tmp_path):
    folder = tmp_path / "split"
    folder.mkdir()
    for part in range(12):

        def keep(index, data, part=part):
            return data if index // 10 == part else None

        piece = rewrite(plain, tmp_path / f"run_{part}", StoragePlugin.MCAP, change=keep)
        shutil.move(piece / f"run_{part}.mcap", folder)
    names = [f"run_{part}.mcap" for part in range(12)]
    (folder / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n  relative_file_paths: {names}\n"
    )
    return folder


def test_a_split_bag_is_read_in_order_with_or_without_its_metadata(plain, split):
    records, _ = contents(plain, TOPICS)
    assert contents(split, TOPICS) == (records, set())
    (split / "metadata.yaml").write_text("rosbag2_bagfile_infor")
    assert contents(split, TOPICS) == (records, {"metadata"})
    (split / "metadata.yaml").unlink()
    assert contents(split, TOPICS) == (records, {"metadata"})


def test_a_split_bag_gives_the_parts_that_it_still_has(plain, split):
    (split / "run_0.mcap").unlink()
    (split / "run_11.mcap").write_bytes(b"")
    records, _ = contents(plain, TOPICS)
    assert contents(split, TOPICS) == (records[10:110], {"missing file", "unreadable file"})


@pytest.mark.parametrize("form", REAL)
@pytest.mark.parametrize("share", [0.7, 0.98])
def test_a_real_bag_cut_short_gives_its_start(recordings, tmp_path, form, share):
    pattern, topics = REAL[form]
    source = next(recordings.glob(pattern))
    data = source.read_bytes()
    (tmp_path / source.name).write_bytes(data[: int(share * len(data))])
    whole, _ = contents(source, topics)
    left, findings = contents(tmp_path / source.name, topics)
    assert findings == {"damaged file"}
    assert set(left) <= set(whole)
    assert len(left) >= (share - 0.1) * len(whole)
    assert sorted(left)[:100] == sorted(whole)[:100]


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_is_salvaged_whatever_its_compression(recordings, tmp_path, compression):
    path = tmp_path / "drive.bag"
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 2**14
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with rosbag1.Reader(recordings / REAL["ros1"][0]) as reader, writer:
        (c,) = (each for each in reader.connections if each.topic == "/imu/data")
        new = writer.add_connection("imu/data", c.msgtype, msgdef=c.msgdef.data, md5sum=c.digest)
        for _, arrival, data in reader.messages([c], stop=reader.start_time + 20 * 10**9):
            writer.write(new, arrival, data)
    whole, findings = contents(path, HUSKY_TOPICS)
    assert len(whole) > 550 and not findings
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    left, findings = contents(path, HUSKY_TOPICS)
    assert findings == {"damaged file"}
    assert len(left) > 200 and left == whole[: len(left)]


def test_a_garbled_chunk_costs_only_its_own_messages(recordings, tmp_path):
    source = recordings / "rolling/husky_asphalt_1/bag/bag.mcap"
    data = bytearray(source.read_bytes())
    with Bag(source) as bag:
        count = bag.topics["/joint_states"].count
    at = data.index(b"zstd", len(data) // 2) + 12
    data[at : at + 64] = bytes(64)
    (tmp_path / "bag.mcap").write_bytes(data)
    left, findings = contents(tmp_path / "bag.mcap", ["/joint_states"])
    assert findings == {"damaged file"}
    assert 0.8 * count < len(left) == len(set(left)) < count


def test_the_log_of_a_killed_sqlite_recorder_is_read_and_left_alone(plain, tmp_path):
    file = next(rewrite(plain, tmp_path / "bag").glob("*.db3"))
    database = sqlite3.connect(file)
    database.executescript(
        "PRAGMA journal_mode=WAL; INSERT INTO messages(topic_id, timestamp, data) "
        "SELECT topic_id, timestamp + 3000000000, data FROM messages;"
    )
    killed = shutil.copytree(file.parent, tmp_path / "killed")
    database.close()
    before = {each: each.read_bytes() for each in killed.iterdir()}
    assert len(contents(killed, TOPICS)[0]) == 240
    assert before == {each: each.read_bytes() for each in killed.iterdir()}


def test_damaged_messages_are_skipped_and_counted(plain, tmp_path):
    path = rewrite(plain, tmp_path / "bag", change=lambda i, d: d[:30] if i in (0, 8, 9) else d)
    with Bag(path) as bag:
        assert bag.first("/imu").header.frame_id == "base_link"
        assert len(list(bag.read(TOPICS))) == 117
    assert "2 on /imu, 1 on /odom" in bag.health.ever["damaged messages"].message


@pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
def test_no_damage_gives_anything_but_messages_or_a_bag_error(plain, tmp_path, storage):
    source = next(rewrite(plain, tmp_path / "bag", storage).glob("bag.*"))
    rng, counts = random.Random(1), []
    for _ in range(40):
        data = bytearray(source.read_bytes())
        for _ in range(rng.choice((1, 10, 100))):
            data[rng.randrange(len(data))] = rng.randrange(256)
        path = tmp_path / source.name
        path.write_bytes(data[: rng.choice((len(data), rng.randrange(len(data))))])
        try:
            counts.append(len(contents(path, TOPICS)[0]))
        except BagError:
            counts.append(0)
    assert max(counts) == 120


def test_what_is_no_bag_is_refused_with_the_remedy(plain, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("a drive")
    for path, words in (
        (tmp_path / "absent", "there is no bag"),
        (tmp_path / "notes.txt", "is not a bag"),
        (tmp_path, "holds no .mcap"),
        (plain.parent, f"did you mean {plain}"),
    ):
        with pytest.raises(BagError, match=words):
            Bag(path)
    monkeypatch.setattr(bag_module, "MAX_BAG_BYTES", 1000)
    with pytest.raises(BagError, match="over the limit"):
        Bag(plain)


@pytest.mark.parametrize("kind", ["tf/msg/tfMessage", "tf2_msgs/msg/TFMessage"])
def test_ros1_transforms_are_read_under_either_name(tmp_path, kind):
    frames = b"".join(struct.pack("<I", len(name)) + name for name in (b"/base_link", b"/laser"))
    data = struct.pack("<4I", 1, 0, 5, 0) + frames + struct.pack("<7d", 0.2, 0, 0, 0, 0, 0, 1)
    with rosbag1.Writer(tmp_path / "drive.bag") as writer:
        writer.write(writer.add_connection("/tf", kind, msgdef="#", md5sum="0"), 5 * 10**9, data)
    with Bag(tmp_path / "drive.bag") as bag:
        ((_, _, (transform,)),) = bag.decode({"/tf": "tf"})
    assert transform[:4] == (5.0, "base_link", "laser", (0.2, 0.0, 0.0))
