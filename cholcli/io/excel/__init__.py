"""Excel workbooks."""

# The most that a sheet holds.
MAX_ROWS = 2**20
MAX_COLUMNS = 2**14
