"""Translation rules: extraction, scoring and look-up."""
