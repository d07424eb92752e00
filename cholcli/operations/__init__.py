"""Factoring, and what is done with a factor, written once for every engine."""
