"""What is known before any arithmetic: the ordering and the structure of L."""
