"""From a hover to the last metre of a landing."""
