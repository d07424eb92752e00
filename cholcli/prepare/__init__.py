"""From a table of numbers to the matrix that engines take: validated and equilibrated."""
