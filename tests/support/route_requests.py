"""What the global planner is asked."""

from gmppid.navigation.route_request import RouteRequest


def request_from_rest(path, start, bounds, coverage, **more):
    """For the path's goal, facing +x."""
    return RouteRequest(0.0, path, "goal", 0.0, start, (0, 0, 0), (1, 0, 0), bounds, coverage, **more)
