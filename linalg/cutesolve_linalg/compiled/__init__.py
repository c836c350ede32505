"""Numba's plumbing: the decorators, their cache, and helpers for kernels."""
