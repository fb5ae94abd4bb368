"""One host request and its response, as a state machine that does no I/O."""
