"""KKT systems: their pattern, assembly, factorization and reuse."""
