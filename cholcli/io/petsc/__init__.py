"""What PETSc's viewers write."""
