from itertools import pairwise

from deadreck_ros.fusion.noise import Noise
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.steps import Step, Twist


def test_one_stray_reading_is_not_in_the_speed_that_teaches_the_scale():
    speeds = [1.0] * 20 + [1.1] + [1.0] * 5
    steps = [Step(k / 10, 0.1, wheels=Twist(speed)) for k, speed in enumerate(speeds)]
    noise = Noise(FilterSettings())
    for step, following in pairwise(steps):
        noise.measure(step, following)
    assert {step.smooth.forward for step in steps[:-1]} == {1.0}
