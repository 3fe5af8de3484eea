"""Compiling kernels, and small numerical tools."""
