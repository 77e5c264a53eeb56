"""A simulated depth camera."""
