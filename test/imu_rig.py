"""An IMU on a bench, and the calibrator that hears it."""

from collections import defaultdict

import numpy as np
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import GRAVITY
from deadreck_ros.core.samples import CalibratedImu, Imu, MagneticField, WheelMotion
from deadreck_ros.graph import STAGES, STREAMS, make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.wheels.standstill import Standstill

EARTH = np.array((0.0, 18e-6, -42e-6))


def plain(values):
    return tuple(np.asarray(values, dtype=float).tolist())


class Heard:
    """A pipeline with the calibrator, and all that it has given."""

    def __init__(self, **parameters):
        self.pipeline = Pipeline(make_settings(parameters), ["imu_calibrator", "encoder_odometry"])
        self.stage = self.pipeline.stages["imu_calibrator"]
        self.given, self.by_type = [], defaultdict(list)
        self.imus = self.by_type[CalibratedImu]
        for stream in STAGES["imu_calibrator"].gives:
            kind = STREAMS[stream].sample
            self.pipeline.listen(kind, self.given.append)
            self.pipeline.listen(kind, self.by_type[kind].append)

    def feed(self, samples):
        for sample in samples:
            self.pipeline.feed(sample)
        return self

    def said(self, key):
        finding = self.stage.health.current.get(key)
        return finding.message if finding else ""


class Rig:
    """Turns about the IMU's own centre, so that it feels only gravity."""

    def __init__(self, attitude=None, seed=0, rate=50.0, **errors):
        self.attitude = Rotation.identity() if attitude is None else attitude
        self.rng, self.t, self.dt = np.random.default_rng(seed), 1000.0, 1 / rate
        self.frame, self.field, self.has_wheels = "base_link", None, False
        self.gyro_bias, self.accel_bias, self.accel_scale = 0.0, 0.0, 1.0
        self.gyro_noise, self.accel_noise = 0.002, 0.02
        self.hard_iron, self.soft_iron = 0.0, np.eye(3)
        self.standstill = Standstill()
        vars(self).update(errors)

    def run(self, seconds, rate=(0.0, 0.0, 0.0), wheels=(0.0, 0.0)):
        count = round(seconds / self.dt)
        steps = np.arange(1, count + 1)[:, None] * self.dt
        ends = self.attitude * Rotation.from_rotvec(steps * rate)
        middles = (self.attitude * Rotation.from_rotvec((steps - self.dt / 2) * rate)).inv()
        noise = self.rng.normal(size=(3, count, 3))
        rates = np.add(rate, self.gyro_bias) + self.gyro_noise * noise[0]
        forces = middles.apply((0, 0, GRAVITY)) / self.accel_scale + self.accel_bias
        forces += self.accel_noise * noise[1]
        if self.field is not None:
            fields = middles.apply(self.field) @ self.soft_iron + self.hard_iron + 2e-7 * noise[2]
        samples = []
        for index, t in enumerate((self.t + steps[:, 0]).tolist()):
            if self.has_wheels:
                still_for = self.standstill.add(self.dt, *np.multiply(wheels, self.dt), 0.0)
                samples.append(WheelMotion(t, self.dt, *wheels, 0.4, still_for=still_for))
            samples.append(Imu(t, self.frame, plain(rates[index]), plain(forces[index])))
            if self.field is not None:
                samples.append(MagneticField(t, self.frame, plain(fields[index])))
        self.t, self.attitude = t, ends[-1]
        return samples

    def error(self, imu):
        """In degrees, about east, north and up."""
        return np.degrees((Rotation.from_quat(imu.orientation) * self.attitude.inv()).as_rotvec())
