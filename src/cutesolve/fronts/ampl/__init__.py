"""AMPL's solver protocol, by which AMPL, Pyomo and JuMP call a solver.

It is described in Gay's "Hooking Your Solver to AMPL": a stub's .nl file in, its .sol file out.
"""
