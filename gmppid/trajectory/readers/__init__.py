"""One reader a mission file format."""
