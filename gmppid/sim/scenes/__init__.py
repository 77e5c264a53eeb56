"""Obstacles, and the benchmarks' worlds."""
