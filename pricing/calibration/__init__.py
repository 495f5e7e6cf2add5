"""Models fitted to the market."""
