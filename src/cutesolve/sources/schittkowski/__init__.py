"""Schittkowski's problems TP200 to TP395, as traced NumPy functions.

K. Schittkowski, "An Updated Set of 306 Test Problems for Nonlinear Programming with Validated
Optimal Solutions" (2011). Formulas, data, starts and bounds are those of his PROB file of October
2011, less its guards against overflow and against points outside the bounds.
"""
