"""The commands that make and use a translation model."""
