"""Takes off, follows a goal that moves along a circle, and lands.

It steers a daemon that is already running:

    gmppid start -c etc/px4-sitl.yaml
    python examples/follow_goal.py etc/px4-sitl.yaml
"""

import argparse
import math
import time

from gmppid import Client

HEIGHT = 2.0  # m
RADIUS = 5.0  # m
GOAL_SPEED = 1.5  # m/s
UPDATE_PERIOD = 0.1  # s


def follow_circle(client: Client, seconds: float) -> None:
    east, north, up = client.wait(client.takeoff(HEIGHT))["position"]
    for step in range(round(seconds / UPDATE_PERIOD) + 1):
        angle = step * UPDATE_PERIOD * GOAL_SPEED / RADIUS
        goal = (east + RADIUS * math.sin(angle), north + RADIUS * (1 - math.cos(angle)), up)
        request = client.goto(goal, speed=2 * GOAL_SPEED)  # each goal blends into the last
        time.sleep(UPDATE_PERIOD)
    client.wait(request)
    print("landed at", client.wait(client.land())["position"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Follow a goal that moves along a circle.")
    parser.add_argument("config", help="the daemon's configuration file")
    parser.add_argument("--seconds", type=float, default=20.0)
    arguments = parser.parse_args()
    follow_circle(Client.from_config(arguments.config), arguments.seconds)
