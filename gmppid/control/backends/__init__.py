"""The three ways to run the rollouts."""
