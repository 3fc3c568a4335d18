"""Carrying tags and spans across word links."""
