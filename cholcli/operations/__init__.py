"""What is done with a finished factor, written once for every engine."""
