"""The fast route for dense networks."""
