"""Reading text, and turning it into integer arrays."""
