"""Rigid-body quadrotors; they share no dynamics with the controller."""
