"""A pretrained multilingual encoder, whose similarities of words are evidence for their links."""
