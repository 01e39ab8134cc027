"""The slip_ekf stage: ground speed, slip, and the paper's criterion for being immobilized."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core.geometry import GRAVITY, Vector, clamp, to_euler
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import CalibratedImu, ClockJump, GpsSpeed, WheelMotion
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.steps import Step, Twist
from deadreck_ros.slip import ekf
from deadreck_ros.slip.feed import Feed, effort
from deadreck_ros.slip.samples import SlipState
from deadreck_ros.slip.settings import SlipModel
from deadreck_ros.slip.spread import SpreadWatch

LAG = 0.4  # s by which the wheels' stamps may be off, either way
GPS_LAG = 1.5  # s
GPS_LIFE = 2.0  # s
VIBRATION_TIME = 1.5  # s over which the force's noise is averaged
ROCKING = 0.04  # rad/s of roll and pitch; a body that goes on rocking so is on the move
ROCKING_TIME = 2.0  # s
DRIFT_TIME = 10.0  # s over which a gyro's bias in pitch is learnt
MAX_DRIFT = 0.01  # rad/s
CRAWL = 0.05  # m/s at which the threshold reaches 1


class SlipEstimator(Stage):
    """Runs while it has the wheels and an IMU whose forward axis is known."""

    parameters = (SlipModel,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._model = settings.of(SlipModel)
        self.feed = Feed(settings.of(CommonSettings).sensor_timeout)
        self._spread = SpreadWatch()
        self._run: _Run | None = None
        self._waits_until = -math.inf

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        steps = self.feed.add_imu(imu)
        return self._take(steps) if steps else ()

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        steps = self.feed.add_wheels(motion)
        return self._take(steps) if steps else ()

    def on_gps_velocity(self, gps: GpsSpeed) -> Given:
        if self._run and 0 <= gps.speed < 100:
            self._run.add_gps(gps)
        return ()

    def on_clock_jump(self, jump: ClockJump) -> Given:
        """The speed may have changed in the gap, which would look like slip."""
        self._waits_until = jump.t + LAG
        return ()

    def learnt(self) -> dict[str, str]:
        if self._run is None:
            return {"state": "idle: needs the wheels, and an IMU whose forward axis is known"}
        return {
            "state": "running",
            "forward vibration": f"{math.sqrt(self._run.vibration):.2f} m/s^2",
        }

    def _take(self, steps: list[Step]) -> Given:
        given = []
        for step in steps:
            wheels, imu = step.wheels, step.imu
            if not (wheels and imu and imu.has_force) or step.end < self._waits_until:
                self._run = None
                continue
            self._run = self._run or _Run(self._model, wheels.forward, step.half_track)
            given.append(self._run.step(step, wheels, imu, self._spread.spin(step)))
        return given


class _Run:
    """The filter and its averages, over one unbroken stretch of data."""

    def __init__(self, model: SlipModel, speed: float, half_track: float) -> None:
        self._model = model
        self._filter = ekf.SlipFilter(model, speed, 2 * half_track)
        self.t = -math.inf
        self.vibration = 0.25  # variance of the force over a step
        self._force: float | None = None
        self._speeds: deque[tuple[float, float]] = deque()  # the wheels' recent ones
        self._mean_slip = self._rocking = 0.0
        self._gps = GpsSpeed(-math.inf, 0.0)
        self._contradictions = 0
        self._pitch: float | None = None
        self._drift = 0.0

    def add_gps(self, gps: GpsSpeed) -> None:
        if gps.speed == self._gps.speed:  # a receiver that has lost its fix
            return
        self._gps = gps
        slowest = min(abs(speed) for _, speed in self._speeds)
        is_slower = gps.speed + 2 * self._model.slip_gps_noise < slowest * 0.75
        self._contradictions = self._contradictions + 1 if is_slower else 0
        if self._contradictions > 1:
            self._filter.inflate_speed((abs(self._filter.speed) - gps.speed) ** 2)

    def step(self, step: Step, wheels: Twist, imu: ImuSpan, spin: float) -> SlipState:
        t, dt, aside = step.end, step.duration, wheels.turn_rate * step.half_track
        force = (imu.halves[0][3] + imu.halves[1][3]) / imu.duration
        slack = self._slack(t, wheels.forward)
        has_fix = self.t < self._gps.t <= t
        roll, pitch, _ = to_euler(step.samples["imu"][-1].orientation)
        self._reconsider(dt, wheels, imu.rate)
        readings = ekf.Readings(
            dt,
            force,
            self._force_variance(dt, force),
            imu.rate[2],
            roll,
            pitch - imu.rate[1] * dt / 2,
            wheels.forward - aside,
            wheels.forward + aside,
            step.half_track,
            slack,
            spin,
            math.copysign(self._gps.speed, wheels.forward) if has_fix else None,
            self._contradictions > 1 and t - self._gps.t < GPS_LIFE,
        )
        self._discount_levelling(dt, imu.rate, roll, pitch)
        self._filter.step(readings)
        self.t = t
        return self._judge(readings, wheels, effort(step))

    def _reconsider(self, dt: float, wheels: Twist, rate: Vector) -> None:
        """Give the wheels another chance, when a body that seems held goes on rocking."""
        rocking = min(rate[0] ** 2 + rate[1] ** 2, 4 * ROCKING**2)  # a collision's jolt is brief
        self._rocking += (rocking - self._rocking) * dt / (ROCKING_TIME + dt)
        if self._mean_slip < self._model.slip_threshold / 2:
            self._rocking = 0.0
        if self._rocking > ROCKING**2:
            self._filter.inflate_speed((wheels.forward - self._filter.speed) ** 2)

    def _discount_levelling(self, dt: float, rate: Vector, roll: float, pitch: float) -> None:
        """Undo what the attitude filter has added to the gyro's pitch, but for a steady drift.

        It levels by the wheels, so it takes a loss of speed that they do not share for a slope.
        """
        pitch_rate = rate[1] * math.cos(roll) - rate[2] * math.sin(roll)
        if self._pitch is not None:
            added = pitch - self._pitch - pitch_rate * dt - self._drift * dt
            self._drift += clamp(added / dt, -MAX_DRIFT, MAX_DRIFT) * dt / DRIFT_TIME
            self._filter.state[ekf.FORCE_BIAS] += GRAVITY * math.cos(pitch) * added
        self._pitch = pitch

    def _slack(self, t: float, speed: float) -> float:
        """How much the wheels' speed has changed within the time that their stamps may be off."""
        speeds = self._speeds
        speeds.append((t, speed))
        while t - speeds[0][0] > GPS_LAG:
            speeds.popleft()
        recent = [each for stamp, each in speeds if t - stamp < LAG + 0.05]
        return max(recent) - min(recent)

    def _force_variance(self, dt: float, force: float) -> float:
        """From the jumps between steps. One jump counts for little, so a collision stands out."""
        variance = self._model.slip_accel_noise**2 + self.vibration
        jump = 0.0 if self._force is None else min((force - self._force) ** 2 / 2, 9 * variance)
        self.vibration += (jump - self.vibration) * dt / (VIBRATION_TIME + dt)
        self._force = force
        return variance

    def _judge(self, z: ekf.Readings, wheels: Twist, rims: float) -> SlipState:
        speed, _, disturbance, _, _, turn_rate, _ = self._filter.state.tolist()
        aside = turn_rate * ekf.effective_lever(z.left, z.right, turn_rate, z.half_track)
        scale = max(rims, CRAWL)
        lost = rims - max(abs(speed), abs(aside))
        slip = max(lost / scale, 0.0)
        if lost < 1.5 * z.slack:  # late stamps would explain it
            slip = min(slip, self._mean_slip)
        share = z.duration / (self._model.slip_average_time + z.duration)
        self._mean_slip += (max(slip, z.spin) - self._mean_slip) * share  # eq. 16
        threshold = self._model.slip_threshold
        threshold += (1 - threshold) * (CRAWL / scale) ** 2
        return SlipState(
            self.t,
            speed,
            _slip(z.left, speed - aside),
            _slip(z.right, speed + aside),
            wheels.forward,
            float(self._filter.covariance[ekf.SPEED, ekf.SPEED]),
            disturbance,
            self._mean_slip,
            threshold,
            self._mean_slip > threshold,
        )


def _slip(rim: float, ground: float) -> float:
    """1 - ground / rim when driving, and down to -1 in a skid."""
    return clamp(
        (rim - ground) / math.copysign(max(abs(rim), abs(ground), CRAWL), rim or ground), -1.0, 1.0
    )
