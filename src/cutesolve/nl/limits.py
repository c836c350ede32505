"""What a file may ask for. Positions and indices are 32-bit, which these limits allow."""

FILE_BYTES = 2**30
# Of variables, of constraints, of objectives and of defined variables, each.
COUNT = 50_000_000
# Of nested operators, counted through defined variables.
DEPTH = 1_000_000
