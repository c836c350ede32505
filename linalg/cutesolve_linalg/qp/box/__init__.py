"""Solvers for min g @ s + s @ B @ s / 2 over a box, where B = H + J.T @ J / penalty."""
