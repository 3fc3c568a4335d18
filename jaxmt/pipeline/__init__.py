"""From a config to a model folder, and from a model folder to translations."""
