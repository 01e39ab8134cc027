"""Reads whatever chips are there, and carries on through bus errors and unplugging."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from deadreck_ros.core.geometry import ZERO
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, Imu, Inclination, MagneticField, Sample
from deadreck_ros.core.timeline import WARNING_TIME
from deadreck_ros.drivers.chip import Chip, Quantity, Reading
from deadreck_ros.drivers.ports import Port, port_for
from deadreck_ros.imu.driver_settings import DriverSettings

CARE_PERIOD = 1.0  # s between looks for lost chips, and checks of the others' settings
MAX_FAILURES = 3  # in a row
RATE_PERIOD = 3.0  # s over which the rate is measured
SLOW = 0.6  # of driver_rate
ABSENT = -1.0  # the variance of what a message does not hold (REP 145)


@dataclass
class _Slot:
    chip: Chip
    due: float
    failures: int = 0


class _Connection:
    """The chips on one port."""

    def __init__(self, port: Port, health: Health) -> None:
        self.port = port
        self.slots: dict[object, _Slot] = {}
        self.errors = 0
        self._health = health
        self._most = 1  # chips that it has had at once

    def read(self, now: float) -> list[Reading]:
        readings = []
        for place, slot in list(self.slots.items()):
            if now < slot.due:
                continue
            try:
                readings += slot.chip.read()
            except OSError as error:
                self.errors += 1
                slot.failures += 1
                if slot.failures >= MAX_FAILURES:
                    self._lose(place, error)
            else:
                slot.failures, slot.due = 0, now + 0.8 * slot.chip.period  # the polls jitter
        return readings

    def take_care(self, now: float) -> None:
        for place, slot in list(self.slots.items()):
            try:
                slot.chip.check()
            except OSError as error:
                self._lose(place, error)
        if len(self.slots) < self._most:
            self._probe(now)

    def _lose(self, place: object, error: OSError) -> None:
        chip = self.slots.pop(place).chip
        chip.close()
        self._health.error(
            f"{self.port.name} lost",
            f"lost the {chip.name} on {self.port.path} ({error.strerror or error}), and will "
            "take it back when it answers; check the wiring and the power",
        )

    def _probe(self, now: float) -> None:
        name, path, failure = self.port.name, self.port.path, None
        if not self.slots:
            self.port.close()  # an adapter that was unplugged comes back as a new file
        try:
            for place, chip in self.port.probe(self.slots).items():
                self.slots[place] = _Slot(chip, now + chip.settling_time)
                self._health.note(f"{name} {place}", f"found the {chip.name} on {path}")
        except OSError as error:
            failure = error
        if self.port.strangers:
            self._health.warn(
                f"{name} strangers",
                f"on {path}, {' and '.join(self.port.strangers)}, which this driver cannot read; "
                "if that is your sensor, use its IIO driver or its own ROS driver",
            )
        if not self.slots:
            self._health.error(f"{name} empty", self.port.advice(failure))
            return
        self._health.clear(f"{name} empty")
        if len(self.slots) >= self._most:
            self._most = len(self.slots)
            self._health.clear(f"{name} lost")


class ImuDriver:
    """Call `poll` at driver_rate. Where two chips measure the same, the first is used."""

    def __init__(self, settings: DriverSettings) -> None:
        self.health = Health()
        self._frame = settings.driver_frame
        ports = [port_for(entry, settings.driver_rate) for entry in settings.driver_devices]
        self._connections = [_Connection(port, self.health) for port in ports]
        self._care_due = -math.inf
        self._saturated_at: dict[Quantity, float] = {}
        self._rate = settings.driver_rate
        self._stamps: list[float] = []  # of the gyro's readings, in this RATE_PERIOD

    def poll(self, now: float, stamp: float) -> list[Sample]:
        """`now` is on a steady clock, and `stamp` goes into the samples."""
        readings: dict[Quantity, Reading] = {}
        for connection in self._connections:
            for reading in connection.read(now):
                readings.setdefault(reading.quantity, reading)
        if now >= self._care_due:
            self._care_due = now + CARE_PERIOD
            for connection in self._connections:
                connection.take_care(now)
        self._report_saturation(now, readings)
        if "gyro" in readings:
            self._report_rate(now)
        return self._samples(stamp, readings)

    def close(self) -> None:
        for chip in self._chips():
            chip.close()
        for connection in self._connections:
            connection.port.close()

    def learnt(self) -> dict[str, str]:
        names = [chip.name for chip in self._chips()]
        errors = sum(each.errors for each in self._connections)
        return {"chips": ", ".join(names) or "none", "bus errors": str(errors)}

    def _chips(self) -> list[Chip]:
        return [slot.chip for each in self._connections for slot in list(each.slots.values())]

    def _report_rate(self, now: float) -> None:
        """By the median interval, since an outage has a finding of its own."""
        stamps = self._stamps
        stamps.append(now)
        if now - stamps[0] < RATE_PERIOD or len(stamps) < 4:
            return
        chips = self._chips()
        measured = 1 / max(median(b - a for a, b in pairwise(stamps)), 1e-6)
        rate, self._stamps = min([measured, *(chip.rate for chip in chips)]), []
        if rate >= SLOW * self._rate:
            self.health.clear("rate")
            return
        remedy = "speed up the bus, free some CPU, or lower driver_rate"
        if handicaps := [chip.handicap for chip in chips if chip.handicap]:
            remedy = f"{' and '.join(handicaps)}; docs/imu_driver.md tells how to allow the buffer"
        self.health.warn(
            "rate", f"the IMU gives {rate:.0f} Hz, and driver_rate is {self._rate:g}; {remedy}"
        )

    def _samples(self, t: float, readings: dict[Quantity, Reading]) -> list[Sample]:
        samples: list[Sample] = []
        if gyro := readings.get("gyro"):
            force, variance = ZERO, ABSENT
            if accelerometer := readings.get("accelerometer"):
                force, variance = accelerometer.value, _variance(accelerometer)
            samples.append(Imu(t, self._frame, gyro.value, force, None, _variance(gyro), variance))
        if (compass := readings.get("compass")) and not compass.is_saturated:
            samples.append(MagneticField(t, self._frame, compass.value, _variance(compass)))
        if (tilt := readings.get("inclinometer")) and not tilt.is_saturated:
            samples.append(Inclination(t, *tilt.value[:2]))
        return samples

    def _report_saturation(self, now: float, readings: dict[Quantity, Reading]) -> None:
        for quantity, reading in readings.items():
            if reading.is_saturated:
                self._saturated_at[quantity] = now
                self.health.warn(
                    f"{quantity} saturated",
                    f"the {quantity} is beyond its range; {_CURES[quantity]}",
                )
            elif now - self._saturated_at.get(quantity, -math.inf) > WARNING_TIME:
                self.health.clear(f"{quantity} saturated")


_CURES = {
    "gyro": "turn more slowly",
    "accelerometer": "mount it on something softer",
    "compass": "move it away from magnets and motors",
    "inclinometer": "mount it level",
}


def _variance(reading: Reading) -> float:
    return UNKNOWN_VARIANCE if reading.is_saturated else reading.deviation**2
