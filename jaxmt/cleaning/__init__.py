"""Telling the noise in a corpus from its good pairs, by what the corpus itself teaches."""
