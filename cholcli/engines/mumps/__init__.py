"""MUMPS over MPI. Rank 0 runs the command; the other ranks follow its orders."""
