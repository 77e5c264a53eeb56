"""Missions: their files, PX4's items, and checking and flying them."""
