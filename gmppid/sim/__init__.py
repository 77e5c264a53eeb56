"""A vehicle, scenes and a PX4 stand-in. Shares no dynamics with control."""
