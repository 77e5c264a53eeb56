"""MAVLink, as any autopilot speaks it."""
