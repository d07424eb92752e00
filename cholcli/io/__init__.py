"""File formats, one a module, and the saved factor."""
