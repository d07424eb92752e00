"""The order of elimination and the structure of L, from the pattern alone."""
