"""Machine code for the annotated Python that steers the kernels. See docs/compilation.md."""
