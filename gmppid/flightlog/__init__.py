"""Record, report and replay flights."""
