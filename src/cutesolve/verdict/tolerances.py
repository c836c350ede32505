"""The numbers by which finishing steers and decides. docs/verdict.md explains each test."""

# The share of its terms to which a sum is known: some fifty roundings.
ROUNDING = 1e-14
# Where Newton's steps do not converge, these shares of a row and of the objective may be left.
STALLED_VIOLATION, STALLED_GAIN = 1e-10, 1e-6
# Without it, rounding in the slopes would send a step far along a flat face of the constraints.
DAMPING = 1e-10
# What is left of a value after it has cancelled but for this share may well be zero.
CANCELLED = 1e-6
# A fall of the error by this factor shows quadratic convergence.
FAST = 1e-2
SIGNIFICANT = 10.0  # times the noise
PATIENCE = 3  # steps without progress
MOST_STEPS = 100
FARTHEST = 1e3  # times the variables' sizes, for a path that stays level
# Above this many variables and rows a factorization is costly, and the method does the work.
SMALL_ORDER = 1000
