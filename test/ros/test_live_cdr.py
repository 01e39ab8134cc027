"""The hand-packed messages, against rclpy's own serialiser."""

import struct

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from deadreck_ros.core import geometry, samples
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import NAMED_NUMBERS, STAGES, STREAMS
from deadreck_ros.messages import batches, cdr_writer
from deadreck_ros.messages.cdr_reader import READERS
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.messages.encode import encode, transform_of, transforms
from deadreck_ros.ros.topics import fill, message_class

T = 1_700_000_000.25
TURNED = geometry.from_euler(0.1, -0.2, 2.0)
# Every length of name, so that every alignment occurs.
FRAMES = [CommonSettings(odom_frame="o" * a, base_frame="é" + "b" * b) for a, b in np.ndindex(8, 8)]


def example(stream):
    kind = STREAMS[stream].sample
    if issubclass(kind, samples.Odometry):
        covariance = np.array([[1, 0.1, 0.2], [0.1, 2, 0.3], [0.2, 0.3, 3]])
        return kind(T, (1.0, 2.0, 3.0), TURNED, 0.5, -0.25, covariance, 0.01, 0.02, 0.03, 0.04)
    if STREAMS[stream].message == NAMED_NUMBERS:
        hints = list(kind.__annotations__.values())[1:]
        return kind(T, *(True if "bool" in repr(h) else i + 0.5 for i, h in enumerate(hints)))
    return {
        "calibrated_imu": samples.CalibratedImu(T, (1, 2, 3), (4, 5, 6), TURNED, 0.1, 0.2),
        "calibrated_mag": samples.CalibratedField(T, (1e-5, 2e-5, 3e-5)),
        "map_to_odom": samples.MapToOdom(T, "map", "odom", (1.0, 2.0, 0.0), TURNED),
        "leader": samples.Leader(0.0, "icp"),
    }[stream]


def as_message(stream, sample, frames=FRAMES[0]):
    return fill(message_class(STREAMS[stream].message)(), encode(sample, frames))


@pytest.mark.parametrize(
    "stream", [s for wiring in STAGES.values() for s in wiring.gives if STREAMS[s].message]
)
def test_what_a_stage_gives_survives_the_round_trip(stream):
    sample = example(stream)
    for frames in FRAMES:
        message = as_message(stream, sample, frames)
        if stream in READERS:
            (back,) = READERS[stream](serialize_message(message))
        else:
            (back,) = DECODERS[stream](message)
        assert type(back) is type(sample)
        np.testing.assert_equal(tuple(back), tuple(sample))


@pytest.mark.parametrize("stream", cdr_writer.WRITERS)
def test_packed_bytes_are_the_message(stream):
    for frames in FRAMES:
        message = as_message(stream, example(stream), frames)
        data = cdr_writer.WRITERS[stream](example(stream), frames)
        assert deserialize_message(data, type(message)) == message


def test_packed_transform_and_path():
    estimate = example("estimate")
    for frames in FRAMES:
        tf = fill(
            message_class("tf2_msgs/TFMessage")(), transforms([transform_of(estimate, frames)])
        )
        assert (
            deserialize_message(cdr_writer.edge(transform_of(estimate, frames), frames), type(tf))
            == tf
        )
        odometry = as_message("estimate", estimate, frames)
        data = cdr_writer.path([estimate] * 3, frames)
        path = deserialize_message(data, message_class("nav_msgs/Path"))
        assert path.header == odometry.header
        assert [(p.header, p.pose) for p in path.poses] == [(path.header, odometry.pose.pose)] * 3


@pytest.mark.parametrize("frame", ["/" + "f" * n for n in range(9)] + [""])
def test_readers_of_inputs_agree_with_the_decoders(frame):
    inputs = [
        ("imu", samples.Imu(T, frame, (1, 2, 3), (4, 5, 6), TURNED, 0.1, 0.2)),
        ("imu", samples.Imu(T, frame, (1, 2, 3), (4, 5, 6))),
        ("odom", samples.BaseOdometry(T, Pose2(1, 2, 3), 0.5, 0.25, frame, frame + "x")),
        ("joint_states", samples.Joints(T, (frame, "right"), (1.0, 2.0), (3.0, 4.0))),
        ("joint_states", samples.Joints(T, (frame,), (), (3.0,))),
        ("joint_states", samples.Joints(T, ())),
    ]
    for stream, sample in inputs:
        message = as_message(stream, sample)
        assert READERS[stream](serialize_message(message)) == DECODERS[stream](message)


@pytest.mark.parametrize("stream", ["estimate", "calibrated_imu", "traction"])
def test_a_cut_or_big_endian_message_is_refused(stream):
    data = cdr_writer.WRITERS[stream](example(stream), FRAMES[0])
    for bad in (data[: len(data) // 2], b"\0\0" + data[2:]):
        with pytest.raises((ValueError, struct.error)):
            READERS[stream](bad)


def test_numbers_that_a_later_version_adds_are_ignored():
    message = as_message("traction", example("traction"))
    message.name.append("new")
    message.position.append(1.0)
    assert READERS["traction"](serialize_message(message)) == (example("traction"),)


@pytest.mark.parametrize(
    ("stream", "sample"),
    [
        ("calibrated_imu", samples.CalibratedImu(1.5, (1, 2, 3), (4, 5, 6), (0, 0, 0, 1), 7, 8)),
        ("wheel_motion", samples.WheelMotion(*range(len(samples.WheelMotion._fields)))),
    ],
)
def test_a_batch_is_a_stock_array_with_a_row_for_each_sample(stream, sample):
    layout, rows = batches.LAYOUTS[stream], [sample, sample._replace(t=2.5), sample._replace(t=3.5)]
    kind = message_class(batches.MESSAGE)
    message = deserialize_message(batches.write_batch(layout, rows), kind)
    table = np.reshape(message.data, [each.size for each in message.layout.dim])
    assert table[:, 0].tolist() == [each.t for each in rows]
    assert batches.read_batch(layout, serialize_message(message)) == rows
    with pytest.raises(ValueError, match="not a batch"):
        batches.read_batch(layout, serialize_message(kind(data=[1.0] * 20)))
