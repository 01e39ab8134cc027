"""Real nodes in processes of their own, and a client that talks to them over DDS on loopback."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

from deadreck_ros.core.samples import Transform
from deadreck_ros.graph import STAGES

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 60.0  # s; only a failing test waits this long

if not (find_spec("rclpy") or os.environ.get("CI")):
    collect_ignore_glob = ["test_*.py"]


class Process(subprocess.Popen):
    def __init__(self, command, log, **options):
        self.log = log
        with log.open("wb") as output:
            super().__init__(
                command, stdout=output, stderr=output, start_new_session=True, **options
            )

    @property
    def text(self):
        return self.log.read_text()

    def end(self, number=signal.SIGINT):
        """Signal its whole group, as a terminal does, and give its status."""
        if self.poll() is None:
            os.killpg(self.pid, number)
        return self.wait(PATIENCE)


class Heard:
    """The messages on a topic, as rclpy deserialises them."""

    def __init__(self, subscription):
        self.subscription = subscription
        self._messages = []

    @property
    def messages(self):
        while taken := self.subscription.handle.take_message(self.subscription.msg_type, False):
            self._messages.append(taken[0])
        return self._messages

    @property
    def last(self):
        return self.messages[-1] if self.messages else None

    @property
    def t(self):
        stamp = self.last and self.last.header.stamp
        return stamp.sec + stamp.nanosec * 1e-9 if stamp else 0.0


class Client:
    def __init__(self, session, folder):
        self.session, self.node, self.folder = session, session.node, folder
        self.processes = []
        self.source = ROOT  # the folder whose package the nodes run
        self._diagnostics = self.listen("/diagnostics", "diagnostic_msgs/DiagnosticArray")

    def spawn(self, *command, **options):
        log = self.folder / f"{len(self.processes)}.log"
        words = [str(word) for word in command]
        self.processes.append(Process(words, log, cwd=self.source, **options))
        return self.processes[-1]

    def deadreck(self, *words):
        return self.spawn(sys.executable, "-m", "deadreck_ros", *words)

    def run(self, *words, nodes=STAGES, separate=False):
        """Start stages, and wait until they are up. Gives the process, or those by name."""
        self.forget_statuses()
        groups = nodes if separate else [",".join(nodes)]
        started = {group: self.deadreck("run", "--nodes", group, *words) for group in groups}
        self.until(lambda: all(self.status(name) for name in nodes), *started.values())
        return started if separate else started[groups[0]]

    def until(self, condition, *alive):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            assert all(process.poll() is None for process in alive), "a process has ended"
            time.sleep(0.01)
        return result

    def listen(self, topic, message, qos=None):
        from rclpy.qos import QoSProfile

        from deadreck_ros.ros.topics import message_class

        qos = qos or QoSProfile(depth=5000)
        return Heard(self.session.subscribe_unserved(message_class(message), topic, qos))

    def status(self, name):
        """The latest status whose name ends so."""
        arrays = reversed(self._diagnostics.messages)
        return next((s for a in arrays for s in a.status if s.name.endswith(name)), None)

    def forget_statuses(self):
        self._diagnostics.messages.clear()

    def has_said(self, words):
        """Whether /diagnostics has held these words."""
        statuses = (s for array in self._diagnostics.messages for s in array.status)
        return any(words in pair.value for status in statuses for pair in status.values)

    def call(self, name, kind=None, **fields):
        from std_srvs.srv import Trigger

        client = self.node.create_client(kind or Trigger, name)
        assert client.wait_for_service(PATIENCE)
        answer = client.call_async(client.srv_type.Request(**fields))
        self.until(answer.done)
        return answer.result()

    def robot(self, namespace=""):
        return Robot(self, namespace)


class Robot:
    """Sends samples as fast as the nodes answer them, so that no test depends on their speed."""

    def __init__(self, client, namespace):
        from deadreck_ros.graph import INPUTS, STREAMS, make_settings, topics_of
        from deadreck_ros.ros.topics import STATIC_TF, Output, Topic

        self._client = client
        self.outputs = {
            STREAMS[stream].sample: Output(client.session, stream, f"{namespace}/{topic}")
            for stream in INPUTS
            for topic in topics_of(stream, make_settings())[:1]
        }
        self.static = Topic(client.session, "tf2_msgs/TFMessage", "/tf_static", STATIC_TF)
        self.poses = client.listen(f"{namespace}/odometry/filtered", "nav_msgs/Odometry")

    def connect(self, *kinds):
        self._client.until(lambda: all(self.outputs[kind].listeners() for kind in kinds))
        self.settle()

    def settle(self):
        """Both ends of a topic learn of the other separately, and only ours can be asked."""
        time.sleep(0.5)

    def send(self, arrivals, wait=True, real_time=False):
        from deadreck_ros.messages.encode import transforms

        arrivals = list(arrivals)
        if mounts := [sample for sample, _ in arrivals if isinstance(sample, Transform)]:
            self.static.send(transforms(mounts))
            self.settle()
        count, waited_at = len(self.poses.messages), arrivals[0][1]
        for sample, arrival in arrivals:
            if not isinstance(sample, Transform):
                self.outputs[type(sample)].publish(sample)
            if arrival - waited_at > 0.2:
                time.sleep(real_time * (arrival - waited_at))
                waited_at = arrival
                if wait and arrival - arrivals[0][1] > 1.0:
                    self._client.until(lambda: abs(self.poses.t - sample.t) < 0.3)  # noqa: B023
                else:
                    time.sleep(0.05)
        while wait and count != (count := len(self.poses.messages)):
            time.sleep(0.2)

    @property
    def pose(self):
        from deadreck_ros.messages.decode import planar_pose

        return planar_pose(self.poses.last.pose.pose)


def private_domain(stack):
    """A domain that no other test on this machine is using."""
    for domain in range(1, 30):
        lock = Path(tempfile.gettempdir(), f"deadreck-test-{os.getuid()}-{domain}.lock")
        try:
            fcntl.flock(stack.enter_context(lock.open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            continue
        if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
            return domain
    raise AssertionError("no domain is free")


@pytest.fixture
def ros(tmp_path, monkeypatch):
    from deadreck_ros.ros.session import Session

    with ExitStack() as stack:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(private_domain(stack)))
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
        if os.environ.get("ROS_DISTRO") == "humble":
            monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            monkeypatch.delenv(name, raising=False)
        client = Client(stack.enter_context(Session("test_client")), tmp_path)
        yield client
        for process in client.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
        for process in client.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.end(signal.SIGKILL)
            print(process.args, process.text, sep="\n")
        assert not any("Traceback" in process.text for process in client.processes)
