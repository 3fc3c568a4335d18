"""Moses's ini files and parameters."""
