"""The command line: a thin layer over the library, and the only user of click and rich."""
