import errno
import math
import shutil
import sys

import fake_chips as fakes
import pytest
from pytest import approx

from deadreck_ros.core.errors import DeadreckError, ParameterError
from deadreck_ros.core.health import Level
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, Imu, Inclination, MagneticField
from deadreck_ros.drivers import iio
from deadreck_ros.drivers.driver import ImuDriver
from deadreck_ros.imu.driver_settings import DriverSettings

RATE, FORCE, FIELD = (0.3, -0.7, 1.9), (-1.2, 2.5, 9.4), (11e-6, -23e-6, -41e-6)


@pytest.fixture
def wiring(monkeypatch):
    wiring = fakes.Wiring()
    for name, library in wiring.libraries().items():
        monkeypatch.setitem(sys.modules, name, library)
    return wiring


@pytest.fixture
def scene():
    return fakes.Scene(RATE, FORCE, FIELD)


class Bench:
    def __init__(self, *devices, rate=100.0):
        self.driver = ImuDriver(DriverSettings(devices or ("/dev/i2c-1",), rate))
        self.now, self.rate = 0.0, rate

    def run(self, seconds=0.5):
        """The samples of that time, by type."""
        samples = {Imu: [], MagneticField: [], Inclination: []}
        for _ in range(round(seconds * self.rate)):
            self.now += 1 / self.rate
            for sample in self.driver.poll(self.now, self.now):
                samples[type(sample)].append(sample)
        return samples

    def complaints(self):
        findings = self.driver.health.current.values()
        return " ".join(each.message for each in findings if each.level > Level.NOTE)


BOARDS = {
    "ITG-3205 at 0x68, ADXL345 at 0x53, HMC5883L at 0x1e": {
        0x68: fakes.Itg3205,
        0x53: fakes.Adxl345,
        0x1E: fakes.Hmc5883l,
    },
    "ITG-3205 at 0x69, ADXL345 at 0x1d, QMC5883L at 0x0d": {
        0x69: fakes.Itg3205,
        0x1D: fakes.Adxl345,
        0x0D: fakes.Qmc5883l,
    },
    "MPU-6050 at 0x68, HMC5883L at 0x1e": {0x68: fakes.Mpu6050, 0x1E: fakes.Hmc5883l},
    "MPU-9250 at 0x69, QMC5883L at 0x0d": {0x69: fakes.Mpu9250, 0x0D: fakes.Qmc5883l},
}


@pytest.mark.parametrize("rate", [10.0, 100.0, 400.0])
@pytest.mark.parametrize("names", BOARDS)
def test_a_board_is_named_woken_and_read_in_si_units(wiring, scene, names, rate):
    wiring.i2c = {address: chip(scene) for address, chip in BOARDS[names].items()}
    bench = Bench(rate=rate)
    bench.run()
    samples = bench.run(2.0)
    assert bench.driver.learnt()["chips"] == names
    assert not bench.complaints()
    assert len(samples[Imu]) == 2 * rate
    assert 2 * min(rate, 50) <= len(samples[MagneticField]) <= 2 * 75
    imu, mag = samples[Imu][-1], samples[MagneticField][-1]
    assert imu.rate == approx(RATE, abs=1e-3)
    assert imu.force == approx(FORCE, abs=0.02)
    assert mag.field == approx(FIELD, abs=5e-8)
    assert (imu.frame, imu.orientation) == ("imu_link", None)
    assert 0 < imu.rate_variance < 1e-4 and 0 < imu.force_variance < 1e-2 and mag.variance > 0


def test_known_bytes_give_the_datasheets_values(wiring, scene):
    wiring.i2c = chips = fakes.gy85(scene)
    for chip in chips.values():
        chip.measure = lambda: None
    chips[0x68].memory[0x1D:0x23] = bytes.fromhex("0073 ff8d 0000")  # 115 counts are 8 deg/s
    chips[0x53].memory[0x32:0x38] = bytes.fromhex("0001 00ff 8000")  # 1, -1 and 0.5 g
    chips[0x1E].memory[0x03:0x09] = bytes.fromhex("0442 fbbe 0221")  # x 1, z -1, y 0.5 gauss
    samples = Bench().run()
    assert samples[Imu][-1].rate == approx((math.radians(8), -math.radians(8), 0))
    assert samples[Imu][-1].force == approx((9.80665, -9.80665, 4.903325))
    assert samples[MagneticField][-1].field == approx((1e-4, 0.5e-4, -1e-4))


@pytest.mark.parametrize("chip", [fakes.Adis16354, fakes.Adis16355])
def test_the_papers_spi_chips_and_compass(wiring, scene, chip):
    roll, pitch = 0.2, -0.3
    up = (-math.sin(pitch), math.sin(roll) * math.cos(pitch), math.cos(roll) * math.cos(pitch))
    scene.force = tuple(fakes.G * each for each in up)
    scene.field = (0.0, 17e-6, -40e-6)  # north is to the left, so the heading is east
    wiring.spi = {0: chip(scene), 1: fakes.Sca100t(scene)}
    wiring.i2c = {0x21: fakes.Hmc6352(scene)}
    bench = Bench("adis16354@/dev/spidev0.0", "SCA100T-D01@/dev/spidev0.1", "hmc6352@/dev/i2c-1")
    samples = bench.run(2.0)
    assert chip.__name__.upper() in bench.driver.learnt()["chips"]
    assert not bench.complaints()
    assert samples[Imu][-1].rate == approx(RATE, abs=1e-3)
    assert samples[Imu][-1].force == approx(scene.force, abs=0.015)
    assert samples[Inclination][-1][1:] == approx((roll, pitch), abs=1e-3)
    assert samples[MagneticField][-1].field == approx((0, 20e-6, 0), abs=1e-9)


def test_the_wide_inclinometer_has_its_own_scale(wiring, scene):
    scene.force = (-fakes.G * math.sin(1.0), 0.0, fakes.G * math.cos(1.0))
    wiring.spi = {0: fakes.Sca100t(scene, 819), 1: fakes.Sca100t(scene)}
    wide, narrow = Bench("sca100t-d02@/dev/spidev0.0"), Bench("sca100t-d01@/dev/spidev0.1")
    assert wide.run()[Inclination][-1][1:] == approx((0.0, 1.0), abs=2e-3)
    assert not narrow.run()[Inclination]
    assert "inclinometer is beyond its range" in narrow.complaints()


@pytest.mark.parametrize("names", BOARDS)
def test_saturation_is_flagged_until_it_ends(wiring, names):
    scene = fakes.Scene((0, 0, -50.0), (200.0, 0, 0), (0, 2e-3, 0))
    wiring.i2c = {address: chip(scene) for address, chip in BOARDS[names].items()}
    bench = Bench()
    samples = bench.run()
    last = samples[Imu][-1]
    assert last.rate_variance == last.force_variance == UNKNOWN_VARIANCE
    assert not samples[MagneticField]
    assert all(name in bench.complaints() for name in ("gyro", "accelerometer", "compass"))
    scene.rate, scene.force, scene.field = RATE, FORCE, FIELD
    assert bench.run(6.0)[MagneticField] and not bench.complaints()


def test_a_bus_glitch_costs_one_sample(wiring, scene):
    wiring.i2c = fakes.gy85(scene)
    bench = Bench()
    bench.run()
    wiring.glitches = 1
    assert len(bench.run(1.0)[Imu]) == 99
    assert bench.driver.learnt()["bus errors"] == "1" and not bench.complaints()


@pytest.mark.parametrize("device", ["/dev/i2c-1", "adis16354@/dev/spidev0.0"])
def test_an_unplugged_chip_is_set_up_again_when_it_returns(wiring, scene, device):
    wiring.i2c, wiring.spi = fakes.gy85(scene), {0: fakes.Adis16354(scene)}
    bench = Bench(device)
    bench.run()
    wiring.i2c, wiring.spi = {}, {}
    assert not bench.run(2.0)[Imu]
    assert "lost the" in bench.complaints()
    wiring.i2c, wiring.spi = fakes.gy85(scene), {0: fakes.Adis16354(scene)}
    assert bench.run(1.5)[Imu][-1].rate == approx(RATE, abs=1e-3)
    assert not bench.complaints()


@pytest.mark.parametrize("names", BOARDS)
def test_a_chip_that_lost_power_unseen_is_woken_again(wiring, scene, names):
    wiring.i2c = {address: chip(scene) for address, chip in BOARDS[names].items()}
    bench = Bench()
    bench.run()
    for chip in wiring.i2c.values():
        chip.power_on()
    samples = bench.run(1.5)
    assert samples[Imu][-1].rate == approx(RATE, abs=1e-3)
    assert samples[Imu][-1].force == approx(FORCE, abs=0.02)
    assert samples[MagneticField][-1].field == approx(FIELD, abs=5e-8)


def test_the_gyro_carries_on_without_the_other_chips(wiring, scene):
    wiring.i2c = fakes.gy85(scene)
    bench = Bench()
    bench.run()
    del wiring.i2c[0x53], wiring.i2c[0x1E]
    samples = bench.run(2.0)
    assert len(samples[Imu]) == 200 and samples[Imu][-1].force_variance == -1


@pytest.mark.parametrize(
    ("error", "device", "advice"),
    [
        (FileNotFoundError(), "/dev/i2c-1", "enable I2C"),
        (PermissionError(), "/dev/i2c-1", "usermod -aG i2c"),
        (PermissionError(), "adis16354@/dev/spidev0.0", "usermod -aG spi"),
        (None, "/dev/i2c-1", "no known chip answers"),
        (None, "sca100t-d01@/dev/spidev0.0", "no SCA100T answers"),
    ],
)
def test_a_missing_device_is_explained(wiring, error, device, advice):
    wiring.open_error = error
    bench = Bench(device)
    bench.run()
    assert advice in bench.complaints()


def test_chips_that_cannot_be_driven_are_named_and_left_alone(wiring, scene):
    clock = fakes.Qmc5883p(scene)
    wiring.i2c = {0x2C: fakes.Qmc5883p(scene), 0x68: clock, 0x53: OSError(errno.EBUSY, "busy")}
    before, bench = bytes(clock.memory), Bench()
    bench.run()
    for words in ("0x2c is a QMC5883P", "0x68 is an unknown chip", "0x53 is held by a kernel"):
        assert words in bench.complaints()
    assert clock.memory == before


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(DeadreckError, match="pip install spidev"):
        Bench("adis16354@/dev/spidev0.0").run()


@pytest.mark.parametrize(
    ("entry", "advice"),
    [
        ("mpu605@/dev/i2c-1", "write mpu6050@/dev/i2c-1"),
        ("/dev/spidev0.0", "write adis16354@/dev/spidev0.0 or"),
        ("/dev/ttyUSB0", "give a device such as"),
    ],
)
def test_a_wrong_entry_is_refused(entry, advice):
    with pytest.raises(ParameterError, match=advice):
        Bench(entry)


def plug_in_iio(root):
    """Split over two devices, as ST's driver has it, beside an ADC."""
    devices = [
        {"name": "adc", "in_voltage0_raw": "7"},
        {"name": "lsm6dsl_gyro", "in_anglvel_scale": "0.001"}
        | {f"in_anglvel_{a}_raw": n for a, n in zip("xyz", ("300", "-700", "1900"), strict=True)}
        | {"scan_elements/in_anglvel_x_type": "le:s16/16>>0"},
        {"name": "combo", "in_accel_offset": "-10", "in_magn_scale": "0.01"}
        | {"in_accel_mount_matrix": "0, -1, 0; 1, 0, 0; 0, 0, 1"}
        | {f"in_accel_{a}_scale": "0.1" for a in "xyz"}
        | {f"in_accel_{a}_raw": n for a, n in zip("xyz", ("35", "22", "104"), strict=True)}
        | {f"in_magn_{a}_raw": n for a, n in zip("xyz", ("11", "-23", "-41"), strict=True)},
    ]
    for number, files in enumerate(devices):
        for name, text in files.items():
            path = root / f"iio:device{number}" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + "\n")


def test_iio_devices_are_found_scaled_and_taken_back(tmp_path, monkeypatch):
    monkeypatch.setattr(iio, "ROOT", tmp_path / "devices")
    bench = Bench("iio")
    assert not bench.run()[Imu] and "kernel module" in bench.complaints()
    for _ in range(2):
        plug_in_iio(iio.ROOT)
        samples = bench.run(1.2)
        assert samples[Imu][-1].rate == approx(RATE) and samples[Imu][-1].force == approx(FORCE)
        assert samples[MagneticField][-1].field == approx(FIELD)
        assert "lsm6dsl_gyro" in bench.driver.learnt()["chips"] and not bench.complaints()
        shutil.rmtree(iio.ROOT)
        assert not bench.run()[Imu] and "lost the" in bench.complaints()


def test_one_iio_device_can_be_named_and_its_saturation_is_seen(tmp_path):
    plug_in_iio(tmp_path)
    (tmp_path / "iio:device1" / "in_anglvel_z_raw").write_text("-32768\n")
    imu = Bench(str(tmp_path / "iio:device1")).run()[Imu][-1]
    assert (imu.rate_variance, imu.force_variance) == (UNKNOWN_VARIANCE, -1)


@pytest.mark.parametrize(("chip", "code"), [(fakes.Mpu9250, 3), (fakes.Mpu6050, 0)])
def test_a_later_mpu_has_its_accelerometer_filtered_too(wiring, scene, chip, code):
    wiring.i2c = {0x68: chip(scene)}
    Bench(rate=100.0).run()
    assert (wiring.i2c[0x68].memory[0x1A], wiring.i2c[0x68].memory[0x1D]) == (3, code)  # 41 Hz


def test_a_rate_far_below_the_one_asked_for_is_reported(tmp_path):
    plug_in_iio(tmp_path)
    bench = Bench(str(tmp_path / "iio:device1"))
    bench.rate = 5.0  # as when each read of an axis waits for the chip
    bench.run(4.0)
    assert "gives 5 Hz, and driver_rate is 100" in bench.complaints()
    assert "lsm6dsl_gyro at iio:device1 is read an axis at a time" in bench.complaints()
    bench.rate = 100.0
    bench.run(7.0)
    assert not bench.complaints()
