"""Decoders: from sentences to n-best lists."""
