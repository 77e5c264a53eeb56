"""The vehicle and the camera's mount, fitted to a flight."""
