"""Files of sentence pairs, in and out."""
