"""Real recordings, to be spoilt and run through the whole pipeline."""

from functools import cache

import numpy as np

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.recording import choose_topics, read_samples
from deadreck_ros.core.geometry import wrap
from deadreck_ros.core.samples import Estimate, Transform, WheelMotion
from deadreck_ros.graph import STREAMS, make_settings
from deadreck_ros.pipeline import Pipeline

TURTLEBOT = "as_found/turtlebot3_full"
GEOMETRY = {"wheel_radius": 0.033, "wheel_separation": 0.16}
MAX_SPEED, MAX_TURN_RATE = 1.0, 3.0  # of the robots here, with room


@cache
def recorded(folder, streams, seconds=45.0):
    """(time since the start, sample, arrival) for these streams and tf."""
    settings = make_settings()
    with Bag(folder / "bag") as bag:
        chosen = choose_topics(bag, settings)
        topics = {name: stream for name, stream in chosen.items() if stream in (*streams, "tf")}
        arrivals = list(read_samples(bag, topics))
    start = min(arrival for sample, arrival in arrivals if type(sample) is not Transform)
    return [
        (a - start, sample, a) for sample, a in arrivals if a - start < seconds or is_mount(sample)
    ]


def is_mount(sample):
    return type(sample) is Transform and "wheel" not in sample.child and sample.parent != "odom"


def is_on(stream, sample):
    return type(sample) is STREAMS[stream].sample


class Run:
    """`spoil(time, sample)` gives the samples that come in the place of one."""

    def __init__(self, recording, spoil=lambda time, sample: [sample], **parameters):
        self.pipeline = Pipeline(make_settings(parameters))
        self.estimates, self.times, self._said = [], [], {}
        self.pipeline.listen(Estimate, self.estimates.append)
        self.wheels = []
        self.pipeline.listen(WheelMotion, self.wheels.append)
        for time, sample, arrival in recording:
            for each in spoil(time, sample):
                self.pipeline.feed(each, arrival)
            self.times += [time] * (len(self.estimates) - len(self.times))
            if type(sample) is not Transform and int(time) not in self._said:
                self._said[int(time)] = self._messages("current")
        self.poses = np.array([estimate.pose for estimate in self.estimates])

    def _messages(self, which):
        findings = (f for h in self.pipeline.healths().values() for f in getattr(h, which).values())
        return "\n".join(finding.message for finding in findings if finding.level)

    def said(self, second=None):
        """The warnings and errors at that second of the recording, or all there ever were."""
        return self._messages("ever") if second is None else self._said[second]

    def assert_continuous(self, jumps=0):
        """Finite, and never faster than the robot, by the time that really passed."""
        assert np.isfinite(self.poses).all()
        assert all(np.linalg.eigvalsh(each.covariance).min() > 0 for each in self.estimates[::10])
        steps, slack = np.diff(self.poses, axis=0), np.diff(self.times) + 0.1
        turns = abs(np.angle(np.exp(1j * steps[:, 2])))
        is_jump = (np.hypot(*steps.T[:2]) > MAX_SPEED * slack) | (turns > MAX_TURN_RATE * slack)
        assert is_jump.sum() == jumps, np.array(self.times[1:])[is_jump]

    def assert_ends_like(self, other, metres=0.05, radians=0.03):
        x, y, yaw = self.poses[-1] - other.poses[-1]
        assert np.hypot(x, y) < metres and abs(wrap(yaw)) < radians, (x, y, wrap(yaw))
