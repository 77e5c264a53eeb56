"""Reading and checking what people write."""
