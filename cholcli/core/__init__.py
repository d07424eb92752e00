"""Plain typed data: matrices, factors, options and errors. Imports nothing above it."""
