"""Commands from a ground station, and what it is told."""
