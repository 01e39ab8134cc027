"""The imu_calibrator stage: any IMU, brought into the base frame (Cho et al., 2.1)."""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, IDENTITY, ZERO, Vector
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    UNKNOWN_VARIANCE,
    CalibratedField,
    CalibratedImu,
    GyroBias,
    Imu,
    Inclination,
    MagneticField,
    Verdicts,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.imu.accelerometer import ForceBias, ForceUnit, Inclinometer
from deadreck_ros.imu.at_rest import AtRest
from deadreck_ros.imu.attitude import AttitudeFilter
from deadreck_ros.imu.blocks import Block, BlockMaker
from deadreck_ros.imu.clock import ImuClock
from deadreck_ros.imu.compass import Compass
from deadreck_ros.imu.dcm import DcmFilter
from deadreck_ros.imu.kalman import KalmanAttitude
from deadreck_ros.imu.mounting import LeverArm, MountGuess
from deadreck_ros.imu.screen import ImuScreen
from deadreck_ros.imu.settings import AttitudeSettings, CompassSettings, ImuSettings
from deadreck_ros.imu.standstill import Quiet, QuietDetector
from deadreck_ros.imu.vectors import dot, levelled, plus, towards, unit, up_in

BIAS_PERIOD = 1.0  # s; the bias is repeated for a listener that has just started
TF_WAIT = 1.0  # s before a missing mount is worth a word
SPEED_TIME = 0.1  # s; the speed in one short step is mostly the jitter of ticks and stamps
STEADY_FORCE = 0.3  # m/s^2 beside gravity, at which one sample tells the tilt only half
UPRIGHT = math.cos(math.radians(38))
LEVEL: Vector = (0.0, 0.0, GRAVITY)


class ImuCalibrator(Stage):
    """Gives one CalibratedImu for each sound sample, on the wheels' clock."""

    parameters = (ImuSettings, CompassSettings, AttitudeSettings)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = imu = settings.of(ImuSettings)
        self._has_force_calibration = any(imu.imu_accel_bias) or {*imu.imu_accel_scale} != {1}
        self._attitude_settings = settings.of(AttitudeSettings)
        self._declination = settings.of(CompassSettings).compass_declination
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._screen = ImuScreen(imu, self.health)
        self._compass = Compass(settings.of(CompassSettings), self.health)
        self._clock = ImuClock(self.health)
        self._blocks = BlockMaker()
        self._detector = QuietDetector(imu, self._timeout)
        self._velocity = 0j  # by the wheels: ahead, and to the left
        self._wheels_time = 0.0  # s of them in that mean
        self._travel, self._travel_time = 0j, 0.0  # by the wheels, in this block
        self._rest = AtRest(imu)
        self._unit = ForceUnit(self.health)
        self._force_bias = ForceBias(self.health)
        self._inclinometer = Inclinometer()
        self._given_mount = imu.given_mount()
        self._guess = MountGuess()
        self._mount = self._guess.mount
        self._is_mounted = False  # the forward axis is known
        self._lever: LeverArm | None = None
        self._attitude = self._new_attitude(LEVEL, 0.0)
        self._frame: str | None = None
        self._t = self._bias_given_at = self._field_given_at = -math.inf
        self._started_at = math.inf
        self._gyro_bias = ZERO  # in the base's axes
        self._needs_alignment = True
        self._has_compass = False
        self._verdicts = Verdicts(0.0)

    def on_imu(self, imu: Imu) -> Given:
        readings = self._screen.admit(imu)
        if readings is None:
            return ()
        t, dt, (rate, force) = imu.t, imu.t - self._t, readings
        self._t = t
        if dt > self._timeout:
            dt = 0.0
            self._start(force)
        block = self._blocks.add(t, rate, force)
        if block:
            self._learn(block)
        if block or imu.frame != self._frame or not self._is_mounted:
            self._frame = imu.frame
            self._follow_mount(imu.frame)

        has_force = self._unit.factor > 0 and force != ZERO
        rate, force = self._in_base(dt, rate, force)
        force = force if has_force else LEVEL
        if self._needs_alignment:
            self._needs_alignment = False
            self._level(rate, force)
        is_known = has_force and self._is_mounted and self._verdicts.accelerometer == math.inf
        wheels = self._velocity if is_known and self._detector.has_wheels(t) else None
        self._attitude.advance(dt, rate, force, wheels)

        rate_variance, force_variance = self._rest.rate_variance, UNKNOWN_VARIANCE
        if is_known:
            force_variance = self._rest.force_variance
            if self._lever:
                force_variance += rate_variance * self._lever.noise_gain(dt)
        orientation = self._attitude.orientation
        calibrated = CalibratedImu(t, rate, force, orientation, rate_variance, force_variance)
        given = self._clock.restamp(calibrated)
        if self._verdicts.accelerometer < math.inf and up_in(orientation)[2] < UPRIGHT:
            return ()  # of no use to any listener, until its mount is mended
        if t - self._bias_given_at < BIAS_PERIOD or not given:
            return given
        self._bias_given_at = t
        return (GyroBias(given[0].t, *self._gyro_bias), *given)

    def on_mag(self, mag: MagneticField) -> Given:
        field = self._compass.correct(mag)
        if field is None:
            return ()
        mount = None if mag.frame == self._frame else self.mounts.find(mag.frame)
        if mount is None and self._frame is None:
            return ()
        if mount is None and mag.frame != self._frame:
            self.health.note(
                "compass mount",
                f"tf does not place the compass's frame {mag.frame!r}, so it is taken to have the "
                "IMU's axes; if it has not, publish its transform",
            )
        else:
            self.health.clear("compass mount")
        field = geometry.rotate((mount or self._mount).rotation, field)
        # A compass is on the IMU's clock, or else on the wheels'.
        offset = self._clock.offset
        t = min(mag.t, mag.t - offset, key=lambda each: abs(each - self._t))
        self._attitude.add_field(field, self._t - t)
        self._has_compass = True
        if not (mount or self._is_mounted) or t + offset <= self._field_given_at:
            return ()
        self._field_given_at = t + offset
        return (CalibratedField(t + offset, field),)

    def on_inclinometer(self, inclination: Inclination) -> Given:
        self._inclinometer.add(inclination)
        return ()

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        self._clock.add_wheels(motion)
        if self._verdicts.wheels < math.inf:
            return ()
        self._detector.add_wheels(motion.t - self._clock.offset, motion.still_for)
        if duration := motion.duration:
            self._wheels_time = max(min(self._wheels_time + duration, SPEED_TIME), duration)
            velocity = complex(motion.speed, motion.sideways_speed)
            self._velocity += duration / self._wheels_time * (velocity - self._velocity)
            self._travel += velocity * duration
            self._travel_time += duration
        self._screen.add_wheels(motion)
        return ()

    def on_verdicts(self, verdicts: Verdicts) -> Given:
        self._verdicts = verdicts
        return ()

    def learnt(self) -> dict[str, str]:
        if self._frame is None:
            return {"IMU": "none"}
        rest, angles = self._rest, geometry.to_euler(self._mount.rotation)
        source = "imu_mount" if self._given_mount else "tf"
        source = "guessed" if self._mount is self._guess.mount else source
        learnt = {
            "mount": f"roll, pitch, yaw {_words(angles, 180 / math.pi, 1)} degrees ({source})",
            "time at rest": f"{rest.duration:.1f} s",
        }
        if rest.duration:
            learnt["gyro bias"] = f"{_words(self._gyro_bias, 180 / math.pi, 3)} deg/s"
            learnt["gyro noise"] = f"{math.sqrt(rest.rate_variance):.2g} rad/s"
            learnt["accelerometer noise"] = f"{math.sqrt(rest.force_variance):.2g} m/s^2"
        if any(self._force_bias.value):
            how = "by the inclinometer" if self._force_bias.has_inclinometer else "along gravity"
            learnt["accelerometer bias"] = f"{_words(self._force_bias.value, 1, 3)} m/s^2, {how}"
        if self._clock.offset:
            learnt["stamp offset"] = f"{self._clock.offset:+.2f} s"
        if self._has_compass:
            learnt["compass"] = "in use" if self._attitude.trusts_field else "disturbed or late"
        return learnt

    def _start(self, force: Vector) -> None:
        """At the first sample, and after a gap in which the robot may have tilted."""
        if self._started_at == math.inf:
            self._started_at = self._t
            self._unit.start(force)
            if self._unit.factor:
                self._guess.start(force)
            self._take_gyro_bias()
        self._blocks = BlockMaker()
        self._needs_alignment = True

    def _in_base(self, dt: float, rate: Vector, force: Vector) -> tuple[Vector, Vector]:
        if self._unit.factor != 1 or self._has_force_calibration:
            force = self._scaled(force)
        rotation = self._mount.rotation
        if rotation != IDENTITY:
            rate, force = geometry.rotate(rotation, rate), geometry.rotate(rotation, force)
        (p, q, r), (bp, bq, br) = rate, self._gyro_bias
        (x, y, z), (bx, by, bz) = force, self._force_bias.value
        rate, force = (p - bp, q - bq, r - br), (x - bx, y - by, z - bz)  # eqs. 14 and 12
        return rate, self._lever.remove(dt, rate, force) if self._lever else force

    def _scaled(self, force: Vector) -> Vector:
        (x, y, z), factor = force, self._unit.factor
        (bx, by, bz), (sx, sy, sz) = self._settings.imu_accel_bias, self._settings.imu_accel_scale
        return ((x * factor - bx) * sx, (y * factor - by) * sy, (z * factor - bz) * sz)

    def _learn(self, block: Block) -> None:
        factor = self._unit.factor
        self._unit.add(block)
        self._needs_alignment |= factor != self._unit.factor
        block = block.with_force_times(self._unit.factor or 1.0)
        if self._mount is self._guess.mount:
            self._guess_mount(block)
        self._travel, self._travel_time = 0j, 0.0
        duration = block.end - block.start
        forward, _, up = geometry.to_matrix(self._mount.rotation)
        turn, delta_velocity = dot(up, block.rate) * duration, dot(forward, block.force) * duration
        self._clock.alignment.add_imu(block.end, turn, delta_velocity)
        quiet = self._detector.add(block)
        if quiet and self._rest.add(quiet):
            self._take_rest(quiet)

    def _take_rest(self, quiet: Quiet) -> None:
        before = self._gyro_bias
        self._take_gyro_bias()
        left = geometry.rotate(self._mount.rotation, plus(quiet.block.rate, self._rest.bias, -1.0))
        variance = self._rest.rate_variance / quiet.block.size
        self._attitude.add_rest(plus(self._gyro_bias, before, -1.0), left, variance)
        if self._unit.factor:
            reading = plus(ZERO, quiet.block.force, 1 / self._unit.factor)
            force = geometry.rotate(self._mount.rotation, self._scaled(reading))
            up = self._inclinometer.up_during(quiet.block) if self._is_mounted else None
            self._force_bias.add_rest(quiet, force, up)

    def _guess_mount(self, block: Block) -> None:
        found = "its z axis is taken to point up"
        if self._unit.factor:
            mean = self._travel / self._travel_time if self._travel_time else self._velocity
            wheels = mean if self._detector.has_wheels(block.end) else None
            self._guess.add(block, self._attitude.orientation, wheels)
            found = self._guess.describe()
        if block.end - self._started_at > TF_WAIT:
            self.health.warn(
                "mount",
                f"tf does not place the IMU's frame {self._frame!r}: {found}; publish its "
                "transform, or set imu_mount",
            )

    def _follow_mount(self, frame: str) -> None:
        known = self._given_mount or self.mounts.find(frame)
        mount, old = known or self._guess.mount, self._mount
        if mount is old:
            return
        self._mount, self._is_mounted = mount, bool(known) or self._guess.knows_forward
        if known:
            self.health.clear("mount")
        if mount.translation != old.translation:
            self._lever = LeverArm(mount.translation) if any(mount.translation) else None
        if mount.rotation != old.rotation:
            self._force_bias = ForceBias(self.health)
            up = up_in(mount.rotation)
            self._screen.up_axis = max(range(3), key=lambda axis: abs(up[axis]))
            self._take_gyro_bias()
            change = geometry.multiply(mount.rotation, geometry.conjugate(old.rotation))
            self._align(geometry.rotate(change, up_in(self._attitude.orientation)))

    def _take_gyro_bias(self) -> None:
        self._gyro_bias = geometry.rotate(self._mount.rotation, self._rest.bias)
        self._bias_given_at = -math.inf

    def _level(self, rate: Vector, force: Vector) -> None:
        """One sample of a moving robot is rough, so it is weighed against the tilt before it."""
        before, up, bias = up_in(self._attitude.orientation), unit(force), self._attitude.bias
        # Each m/s or rad/s of motion goes with about 1 m/s^2 that the size does not show.
        shaking = abs(math.hypot(*force) - GRAVITY) + abs(self._velocity) + math.hypot(*rate)
        if before[2] > UPRIGHT and up[2] > 0:
            up = towards(before, up, 1 / (1 + (shaking / STEADY_FORCE) ** 2))
        self._align(up)
        self._attitude.bias = bias

    def _align(self, up: Vector) -> None:
        """The initial alignment (eqs. 2-3). The yaw is kept, until a compass knows better."""
        self._attitude = self._new_attitude(up, geometry.yaw_of(self._attitude.orientation))

    def _new_attitude(self, up: Vector, yaw: float) -> AttitudeFilter:
        if self._attitude_settings.attitude_filter == "dcm":
            return DcmFilter(levelled(up, yaw), self._declination, self._attitude_settings)
        return KalmanAttitude(levelled(up, yaw), self._declination)


def _words(vector: Vector, factor: float, decimals: int) -> str:
    return ", ".join(f"{round(value * factor, decimals) + 0.0:.{decimals}f}" for value in vector)
