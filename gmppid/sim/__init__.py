"""A vehicle, scenes and a mock PX4. Shares no dynamics with control."""
