"""The library: the one place that joins reading, factoring, operating and writing.

`tasks` does each job and returns its typed record. The command line renders that record, and the
public functions turn it into arrays, warnings and exceptions.
"""
