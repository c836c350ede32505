"""The interfaces of other tools: SciPy, CasADi and AMPL's protocol."""
