"""Solvers for Pyomo that run in its process: one for each of its two interfaces."""
