"""A mock PX4 on MAVLink."""
