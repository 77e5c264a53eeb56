"""The ways of flying, and of not flying. Each owns its state; `transitions` leads from one to the next."""
