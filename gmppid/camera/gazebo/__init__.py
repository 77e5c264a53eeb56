"""Depth from a running Gazebo."""
