"""trajectory.tum and states.csv."""

from __future__ import annotations

from typing import TextIO

from deadreck_ros.core.samples import Estimate, Traction

COLUMNS = "t,x,y,yaw,v,w,var_x,var_y,cov_xy,var_yaw,slip,stuck"


class StateWriter:
    def __init__(self, trajectory: TextIO, states: TextIO) -> None:
        self.rows = 0
        self._trajectory, self._states = trajectory, states
        self._traction = Traction(0.0)
        states.write(COLUMNS + "\n")

    def hear_traction(self, traction: Traction) -> None:
        self._traction = traction

    def hear_estimate(self, estimate: Estimate) -> None:
        self.rows += 1
        t, (x, y, z), (qx, qy, qz, qw) = estimate[:3]
        self._trajectory.write(
            f"{t:.6f} {x:.6f} {y:.6f} {z:.6f} {qx:.9f} {qy:.9f} {qz:.9f} {qw:.9f}\n"
        )
        (var_x, cov_xy, _), (_, var_y, _), (_, _, var_yaw) = estimate.covariance.tolist()
        self._states.write(
            f"{t:.6f},{x:.6f},{y:.6f},{estimate.pose.yaw:.6f},{estimate.speed:.5f},"
            f"{estimate.turn_rate:.5f},{var_x:.6e},{var_y:.6e},{cov_xy:.6e},{var_yaw:.6e},"
            f"{self._traction.slipping:d},{self._traction.stuck:d}\n"
        )
