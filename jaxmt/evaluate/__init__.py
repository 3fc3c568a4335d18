"""Metrics for translations and links."""
