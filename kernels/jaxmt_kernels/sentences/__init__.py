"""Sentence alignment: the evidence for groups of sentences, and forward-backward in a band."""
