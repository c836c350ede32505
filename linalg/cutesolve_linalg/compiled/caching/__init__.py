"""Keeps compiled kernels on disk, for exactly as long as their sources stay the same."""
