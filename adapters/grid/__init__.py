"""Power-flow engines, the links to a DERMS, and the log."""
