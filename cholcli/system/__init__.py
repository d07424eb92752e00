"""What differs between machines: threads, memory, processes, clocks and installed libraries."""
