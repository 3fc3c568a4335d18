"""Alignment on batches of one shape, whatever the lengths of their sentences."""
