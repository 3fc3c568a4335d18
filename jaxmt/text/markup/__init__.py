"""Markup in raw text: placeholders, tags and brackets."""
