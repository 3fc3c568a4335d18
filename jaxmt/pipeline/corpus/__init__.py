"""From documents and noisy pairs to a corpus."""
