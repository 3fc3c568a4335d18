"""The methods of `--examples`: how a model uses its translation memory."""
