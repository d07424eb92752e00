"""MATLAB's .mat files before version 7.3, which is HDF5."""
