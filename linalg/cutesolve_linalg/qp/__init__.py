"""Quadratic programs: dense, sparse, minimax and bound-constrained."""
