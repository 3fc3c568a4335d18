"""Cutting sentence pairs into batches of a few fixed shapes."""
