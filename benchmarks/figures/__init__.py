"""Measures the figures in results/README.md and the README, and writes their tables."""
