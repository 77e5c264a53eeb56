"""MAVLink and PX4: the only place that knows NED and normalised thrust."""
