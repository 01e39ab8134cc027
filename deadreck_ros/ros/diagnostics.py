"""Findings on /diagnostics and, once each, in the log."""

from __future__ import annotations

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from deadreck_ros.core.health import Finding, Health, Level
from deadreck_ros.messages.diagnostics import TOPIC, Learnt, statuses
from deadreck_ros.ros.topics import fill


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, 10)
        self._logged: set[tuple[str, str, Level]] = set()

    def report(
        self, healths: Mapping[str, Health], learnt: Mapping[str, Learnt] | None = None
    ) -> None:
        """Call it about once a second. Another thread may be changing the healths meanwhile."""
        for name, health in healths.items():
            for key, finding in health.ever.copy().items():
                if (name, key, finding.level) not in self._logged:
                    self._logged.add((name, key, finding.level))
                    self._log(finding)
        if self._publisher.get_subscription_count():
            node = f"{self._node.get_namespace()}/{self._node.get_name()}".lstrip("/")
            message = fill(DiagnosticArray(), statuses(node, healths, learnt or {}))
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def _log(self, finding: Finding) -> None:
        # rclpy wants a line of source for each severity.
        logger = self._node.get_logger()
        if finding.level is Level.ERROR:
            logger.error(finding.message)
        elif finding.level is Level.WARNING:
            logger.warning(finding.message)
        else:
            logger.info(finding.message)
