"""The live page: what the daemon sees and plans, now or in a flight log."""
