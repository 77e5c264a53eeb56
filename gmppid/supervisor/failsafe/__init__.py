"""Finding faults, and choosing the response."""
