"""The commands that work on a corpus."""
