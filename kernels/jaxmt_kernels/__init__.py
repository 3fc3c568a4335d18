"""Pure jitted array functions, one algorithm a file. Nothing here imports `jaxmt`."""
