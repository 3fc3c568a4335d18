"""A pretrained encoder: its forward pass, and the comparison of the states of two sentences."""
