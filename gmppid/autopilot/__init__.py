"""The flight controller, behind `interface`."""
