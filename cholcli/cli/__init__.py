"""The command line: parses flags, calls the library and renders. Only here: click and rich."""
