"""References, and how to plan and read them."""
