"""Keeping compiled kernels, and compiling them ahead."""
