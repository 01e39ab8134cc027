"""The life of one ROS node: its start, its settings, its background threads and its end."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from deadreck_ros.core.errors import DeadreckError, ParameterError
from deadreck_ros.core.parameter_choice import SIM_TIME
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import make_choice, make_settings
from deadreck_ros.ros import parameters
from deadreck_ros.ros.arrivals import ArrivalClock, SimulatedClock

STOP_LATENCY = 0.2  # s; no thread waits for longer than this without checking for Ctrl-C,
IDLE_WAIT = 10.0  # s; but for the executor's, which is woken, as each of its turns is costly


class _Unserved(ReentrantCallbackGroup):  # type: ignore[misc]
    """Keeps its subscriptions out of the executor, whose turn costs more than a filter step."""

    def can_execute(self, entity: object) -> bool:
        return False


class Session:
    """A node for the length of a `with` statement. The caller's thread is free for its work.

    Services and ordinary subscriptions are served in the background.
    """

    def __init__(
        self,
        name: str,
        ros_args: Sequence[str] = (),
        files: Sequence[Path] = (),
        assignments: Sequence[str] = (),
    ) -> None:
        self.is_running = True
        self.was_interrupted = False  # by Ctrl-C, rather than killed or crashed
        self._ended = threading.Event()
        self._threads: list[threading.Thread] = []
        self._failure: Exception | None = None
        self._clock: Any = None
        self._sim_time = 0.0
        self._clock_arrivals, self._sim_clock = ArrivalClock(), SimulatedClock()
        self._unserved = _Unserved()
        self._context = rclpy.Context()
        arguments = parameters.RosArguments.split(ros_args)
        self.node = self._create_node(name, arguments.rest)
        choice, namespace = make_choice(self.node.get_name()), self.node.get_namespace()
        choice.read_files(files, namespace)
        choice.read_files(arguments.files, namespace, may_be_foreign=True)
        choice.read_ros_assignments(arguments.assignments)
        choice.read_assignments(assignments)
        self._adopt_sim_time(choice.use_sim_time)
        self.settings = make_settings(choice.values)
        for warning in choice.warnings:
            self.node.get_logger().warning(warning)
        if choice.note:
            self.node.get_logger().info(choice.note)
        self.frames = self.settings.of(CommonSettings)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._alarm_clock = self.node.create_guard_condition(lambda: None)  # ends a spin_once

    def __enter__(self) -> Session:
        self._handlers = {s: signal.signal(s, self._stop) for s in (signal.SIGINT, signal.SIGTERM)}
        self.in_background(self._serve)
        return self

    def __exit__(self, *_: object) -> None:
        self.finish()
        self.node.destroy_node()
        self._context.try_shutdown()
        for number, handler in self._handlers.items():
            # A terminal and `ros2 launch` may each send the signal.
            signal.signal(number, signal.SIG_IGN if self.was_interrupted else handler)
        if self._failure:
            raise self._failure

    def finish(self) -> None:
        """End the background threads, and wait for them."""
        self.is_running = False
        self._ended.set()
        for thread in self._threads:
            while thread.is_alive():
                self._alarm_clock.trigger()
                thread.join(0.05)
        self._executor.shutdown()

    def declare(self, groups: Iterable[type]) -> None:
        parameters.declare(self.node, self.settings, groups)

    def sleep(self, seconds: float) -> None:
        """By the wall clock. Ctrl-C cuts it short."""
        end = time.monotonic() + seconds
        while self.is_running and (left := end - time.monotonic()) > 0:
            time.sleep(min(left, STOP_LATENCY))

    def now(self) -> float:
        """ROS time, which with use_sim_time is zero until /clock has been heard."""
        if not self.uses_sim_time:
            return time.time()
        if self._clock is None:
            latest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._clock = self.subscribe_unserved(Clock, "/clock", latest)
        if taken := self._clock.handle.take_message(Clock, False):
            self._sim_time = taken[0].clock.sec + taken[0].clock.nanosec * 1e-9
            self._sim_clock.add(self._clock_arrivals.times(taken[1:])[0] * 1e-9, self._sim_time)
        return self._sim_time

    def sim_time_at(self, arrival: int) -> float:
        """Of an arrival, in nanoseconds on the wall clock. Zero until /clock has been heard."""
        return self.now() and self._sim_clock.at(arrival * 1e-9)

    def subscribe_unserved(self, kind: type, topic: str, qos: QoSProfile) -> Any:
        """A subscription from which the caller takes the messages."""
        return self.node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=self._unserved
        )

    def every(self, seconds: float, chore: Callable[[], object]) -> None:
        """Repeat something in the background, by the wall clock."""

        def repeat() -> None:
            while not self._ended.wait(seconds):
                chore()

        self.in_background(repeat)

    def in_background(self, work: Callable[[], object]) -> None:
        """Start a thread. If it fails the session ends, rather than going on without it."""

        def guarded() -> None:
            try:
                work()
            except Exception as error:
                self._failure, self.is_running = error, False

        self._threads.append(threading.Thread(target=guarded, daemon=True))
        self._threads[-1].start()

    def _serve(self) -> None:
        """Not `spin`, which waits for ever if it misses the wake-up of a shutdown."""
        while not self._ended.is_set():
            self._executor.spin_once(IDLE_WAIT)

    def _create_node(self, name: str, ros_args: list[str]) -> Any:
        try:
            rclpy.init(
                args=ros_args, context=self._context, signal_handler_options=SignalHandlerOptions.NO
            )
            return rclpy.create_node(name, context=self._context)
        except Exception as error:  # rclpy has a dozen kinds, in no public module
            with suppress(RuntimeError):
                self._context.try_shutdown()
            cause = str(error).split(", at ")[0].splitlines()[0]
            remedy = "check --ros-args and ROS_DOMAIN_ID"
            raise DeadreckError(f"ROS cannot start the node: {cause}; {remedy}") from error

    def _adopt_sim_time(self, value: object) -> None:
        """Samples carry their own time, so /clock is dropped until `now` needs it."""
        if not isinstance(value, bool):
            raise ParameterError(f"use_sim_time is {value!r}; give true or false")
        self.uses_sim_time = value
        self.node.set_parameters([Parameter(SIM_TIME, value=value)])
        for subscription in list(self.node.subscriptions):
            self.node.destroy_subscription(subscription)

    def _stop(self, number: int, frame: object) -> None:
        self.was_interrupted |= number == signal.SIGINT
        self.is_running = False
