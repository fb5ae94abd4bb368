"""A small shop with live experiments, for `experiment-middleware demo`."""
