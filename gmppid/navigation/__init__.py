"""Ways round what is too wide for a detour, searched beside the tick."""
