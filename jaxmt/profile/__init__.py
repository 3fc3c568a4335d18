"""Measuring the kernels on the calls that ordinary training and decoding make."""
