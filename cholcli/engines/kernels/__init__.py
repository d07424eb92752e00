"""Dense panel factorizations, shared by the dense engine and the multifrontal fronts."""
