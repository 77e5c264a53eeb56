"""The only place that decides where the reference goes, how fast, and with what yaw."""
