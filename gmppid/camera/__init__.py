"""Depth sources, and the process that runs one."""
