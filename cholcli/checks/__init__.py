"""Measures a factor against its matrix, and decides nothing about what to try next."""
