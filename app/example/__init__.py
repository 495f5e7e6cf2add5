"""A small invented system, copied out by `crosshold example`."""
