"""The flight state machine and its faults: pure, with time as an argument."""
