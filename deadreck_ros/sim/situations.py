"""Short drives in which the sensors disagree. Truth.state says what holds at each moment.

Each robot has wheels, an IMU and a laser. `size` is its wheel separation, and the seed draws its
errors. Each rests for 2 s and sets off, and the trouble begins at about ONSET.
"""

from __future__ import annotations

from dataclasses import replace

from deadreck_ros.sim.moves import RAMP, Handling
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive, DriveEast
from deadreck_ros.sim.scenarios import typical_robot
from deadreck_ros.sim.simulator import Robot, Scenario
from deadreck_ros.sim.world import Mover, Wall, World, box, walls_through

SMALL, LARGE = 0.16, 0.4  # m; the first is a TurtleBot3's
REST = 2.0  # s
ONSET = 8.0  # s into the run
BUMP = 0.06  # s that a bumper takes to stop the robot


def sized_robot(seed: int, size: float) -> Robot:
    robot = typical_robot(seed)
    assert robot.imu
    scale = size / LARGE
    chassis = replace(
        robot.chassis, wheel_radius=size / 4, wheel_separation=size, bumper_radius=0.25 * scale
    )
    return replace(
        robot,
        chassis=chassis,
        imu=replace(robot.imu, position=(0.08 * scale, -0.03 * scale, 0.1 * scale)),
        laser=Laser(position=(0.1 * scale, 0.0, 0.2)),
    )


def wall(seed: int = 0, size: float = LARGE, speed: float = 0.5) -> Scenario:
    """Into a wall, 6 s of spinning, and back out. With a negative speed, while reversing."""
    drive = snag(seed, size, speed)
    walls = (*drive.world.walls, *drive.world.snags)
    return replace(drive, world=replace(drive.world, walls=walls, snags=()))


def small_wall(seed: int = 0, speed: float = 0.14) -> Scenario:
    """The same for a TurtleBot."""
    return wall(seed, SMALL, speed)


def snag(seed: int = 0, size: float = LARGE, speed: float = 0.5) -> Scenario:
    """The same against something below the laser."""
    robot = sized_robot(seed, size)
    robot = replace(robot, chassis=replace(robot.chassis, bumper_deceleration=abs(speed) / BUMP))
    x = speed * (ONSET - REST) + robot.chassis.bumper_radius * speed / abs(speed)
    world = World(walls=_hall(x), snags=(((x, -1.5), (x, 1.5)),))
    route = (Drive(REST), Drive(ONSET - REST + 6.0, speed), Drive(1.0), Drive(3.0, -speed / 2))
    return Scenario(robot, world, (*route, Drive(2.0)), seed)


def reversing(seed: int = 0, size: float = LARGE, speed: float = 0.3) -> Scenario:
    """Backwards into a snag, and forwards out of it."""
    return snag(seed, size, -speed)


def shoved(seed: int = 0, size: float = LARGE, speed: float = 0.5, left: float = 0.4) -> Scenario:
    """Knocked sideways and a little round within 0.6 s, while it drives on."""
    shove = Handling(ONSET, 0.6, left=left, turn=left / 4)
    return _handled(seed, size, speed, shove, speed)


def towed(seed: int = 0, size: float = LARGE, speed: float = 0.4) -> Scenario:
    """Dragged for 5 s with its wheels still. With a negative speed, pushed backwards."""
    tow = Handling(ONSET, 5.0, ahead=speed * (5.0 - RAMP))
    return _handled(seed, size, abs(speed), tow, 0.0)


def carried(
    seed: int = 0,
    size: float = SMALL,
    speed: float = 0.14,
    spinning: bool = False,
    distance: float = 1.5,
    turn: float = 1.5,
) -> Scenario:
    """Lifted, carried, turned and set down within 5 s, with its wheels still or spinning."""
    carry = Handling(ONSET, 5.0, 0.8 * distance, -0.6 * distance, turn, lift=0.3)
    return _handled(seed, size, speed, carry, speed if spinning else 0.0)


def behind_cart(
    seed: int = 0, size: float = LARGE, speed: float = 0.5, corridor: bool = True
) -> Scenario:
    """12 s behind a wide cart that starts and stops with it. A corridor shows nothing else move."""
    seconds, rear = 12.0, size + 0.6
    cart = Mover(box(rear, -0.8, rear + 1.2, 0.8), REST, seconds + RAMP, (speed * seconds, 0.0))
    sides = (((-50.0, 1.1), (100.0, 1.1)), ((-50.0, -1.0), (100.0, -1.0)))
    world = World(walls=sides if corridor else _hall(speed * seconds + rear), movers=(cart,))
    route = (Drive(REST), DriveEast(seconds, speed), Drive(2.0 + speed))
    return Scenario(sized_robot(seed, size), world, route, seed)


def parked(seed: int = 0, size: float = LARGE, speed: float = 0.5) -> Scenario:
    """It waits for 10 s while a truck, which fills much of the view, passes at `speed`."""
    x, way = 0.3 * (ONSET - REST - 2.0), speed * (10.0 - RAMP)
    middle, near = x - way / 2, size + 0.3
    truck = Mover(box(middle - 3.0, near, middle + 3.0, near + 2.0), ONSET, 10.0, (way, 0.0))
    route = (Drive(REST), Drive(ONSET - REST - 2.0, 0.3), Drive(13.0), Drive(3.0, 0.3), Drive(1.5))
    world = World(walls=_hall(x + abs(way), x - abs(way)), movers=(truck,))
    return Scenario(sized_robot(seed, size), world, route, seed)


def _handled(seed: int, size: float, speed: float, handling: Handling, during: float) -> Scenario:
    """A drive at `speed`, in which the wheels run at `during` from before the handling to after."""
    route = (
        *(Drive(REST), Drive(ONSET - REST - 2.0, speed), Drive(handling.seconds + 4.0, during)),
        *(Drive(4.0, speed), Drive(2.0)),
    )
    reach = speed * 13.0 + abs(handling.ahead) + abs(handling.left)
    width = 3.5 + abs(handling.left) + speed * (7.0 if during else 4.0)
    world = World(walls=_hall(reach, handling.ahead, width=width), handlings=(handling,))
    return Scenario(sized_robot(seed, size), world, route, seed)


def _hall(*xs: float, width: float = 4.0) -> tuple[Wall, ...]:
    """A room round the origin and these places, with pillars for a laser to go by."""
    west, east = min(0.0, *xs) - 2.5, max(0.0, *xs) + 2.5
    pillars = (box(x, -width, x + 0.6, 0.5 - width) for x in range(int(west) + 1, int(east), 3))
    corners = ((west, -width), (east, -width), (east, width - 1), (east - 1, width), (west, width))
    return (*walls_through(*corners, corners[0]), *(side for each in pillars for side in each))
