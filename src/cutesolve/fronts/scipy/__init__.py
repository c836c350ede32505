"""`minimize`: SciPy's arguments in, SciPy's result out."""
