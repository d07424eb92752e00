"""The built-in sparse engine: Cholesky, and LDL with 1×1, 2×2 and delayed pivots."""
