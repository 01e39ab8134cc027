"""IIO's buffered interface, with files for sysfs and a pipe for the character device."""

import os
import struct

import pytest
from pytest import approx

from deadreck_ros.drivers import iio, iio_buffer
from deadreck_ros.drivers.driver import ImuDriver
from deadreck_ros.imu.driver_settings import DriverSettings

ST_RATES = "12.500 26.000 52.000 104.000 208.000 416.000"


class Device:
    def __init__(self, root, number, name, types, **more):
        self.folder = root / f"iio:device{number}"
        files = {"name": name, "buffer/enable": 1, "buffer/length": 2, "buffer/watermark": 8}
        files |= {"sampling_frequency": "12.500", "sampling_frequency_available": ST_RATES}
        channels = [(f"in_{kind}_{axis}", text) for kind, text in types.items() for axis in "xyz"]
        for index, (channel, text) in enumerate([*channels, ("in_timestamp", "le:s64/64>>0")]):
            files |= {f"{channel}_raw": 7, f"{channel}_scale": 0.001}
            details = {"type": text, "index": index + 8, "en": int("timestamp" in channel)}
            files |= {f"scan_elements/{channel}_{key}": value for key, value in details.items()}
        for path, value in (files | more).items():
            (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / path).write_text(f"{value}\n")
        os.mkfifo(root / "dev" / self.folder.name)
        self._pipe = os.open(root / "dev" / self.folder.name, os.O_RDWR)

    def __getitem__(self, name):
        return (self.folder / name).read_text().strip()

    def measure(self, layout, *counts):
        assert self["buffer/enable"] == "1" and self["scan_elements/in_timestamp_en"] == "0"
        os.write(self._pipe, struct.pack(layout, *counts))


@pytest.fixture
def root(tmp_path, monkeypatch):
    (tmp_path / "dev").mkdir()
    monkeypatch.setattr(iio, "ROOT", tmp_path)
    monkeypatch.setattr(iio_buffer, "DEVICES", tmp_path / "dev")
    return tmp_path


def started():
    driver = ImuDriver(DriverSettings(("iio",), 100.0))
    driver.poll(0.0, 0.0)
    return driver


def test_sts_two_devices_stream_at_the_rate_asked_for(root):
    gyro = Device(root, 0, "lsm6dsl_gyro", {"anglvel": "le:s16/16>>0"})
    accelerometer = Device(root, 1, "lsm6dsl_accel", {"accel": "le:s16/16>>0"})
    driver, samples = started(), []
    assert (gyro["sampling_frequency"], gyro["buffer/watermark"]) == ("104.000", "1")
    for k in range(1, 401):
        for rate in (200, 400) if k % 25 == 0 else (300,):
            gyro.measure("<3h", rate, -700, 1900)
        if k % 10:
            accelerometer.measure("<3h", -1200, 2500, 9400)
        samples += driver.poll(k / 100, k / 100)
    assert len(samples) == 400 and not any(each.level for each in driver.health.ever.values())
    for sample in samples:
        assert (*sample.rate, *sample.force) == approx((0.3, -0.7, 1.9, -1.2, 2.5, 9.4))
    driver.close()
    assert gyro["buffer/enable"] == accelerometer["buffer/enable"] == "0"


def test_a_scan_is_unpacked_by_index_alignment_order_and_shift(root):
    (root / "trigger3").mkdir()
    (root / "trigger3/name").write_text("combo-dev2\n")
    types = {"accel": "le:s12/16>>4", "anglvel": "be:s20/32>>0"}
    device = Device(root, 2, "combo", types, **{"trigger/current_trigger": ""})
    driver = started()
    assert device["trigger/current_trigger"] == "combo-dev2"
    force = struct.pack("<3h", -1200 << 4 | 0xF, 250 << 4, 940 << 4)
    for _ in range(2):
        device.measure(">6s2x3I", force, 300, -700 % 2**20, 0xABC00000 | 1900)
    (sample,) = driver.poll(0.01, 0.01)
    assert (*sample.rate, *sample.force) == approx((0.3, -0.7, 1.9, -1.2, 0.25, 0.94))


@pytest.mark.parametrize("own", ["imu-trig-1", "imu-trigger", "imu-dev0", "imu-dready-dev0", ""])
def test_the_trigger_is_the_chips_own_for_data_ready_whatever_its_name(root, own):
    device = Device(root, 0, "imu", {"anglvel": "le:s16/16>>0"}, **{"trigger/current_trigger": ""})
    chip, twin = root / "1-0068", root / "1-0069"
    triggers = [(twin, "imu-trig-0"), (chip, "imu-any-motion-dev0"), (chip if own else twin, own)]
    for index, (parent, name) in enumerate(triggers):
        (parent / f"trigger{index}").mkdir(parents=True)
        (parent / f"trigger{index}/name").write_text(f"{name}\n")
        (root / f"trigger{index}").symlink_to(parent / f"trigger{index}")
    device.folder.symlink_to(device.folder.rename(chip / device.folder.name))
    started()
    assert device["trigger/current_trigger"] == own


def test_a_buffer_that_stays_empty_gives_way_to_sysfs_and_a_slow_chip_is_reported(root):
    slow = {"sampling_frequency_available": "12.500 26.000"}
    device = Device(root, 0, "lsm6dsl_gyro", {"anglvel": "le:s16/16>>0"}, **slow)
    driver = started()
    samples = [each for k in range(1, 600) for each in driver.poll(k / 100, k / 100)]
    assert samples[-1].rate == approx((0.007,) * 3) and device["buffer/enable"] == "0"
    complaint = driver.health.current["rate"].message
    assert "gives 26 Hz" in complaint and "interrupt is not wired" in complaint
