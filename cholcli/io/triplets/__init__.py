"""Sparse matrices that are listed an entry a line, with no banner to say so."""
