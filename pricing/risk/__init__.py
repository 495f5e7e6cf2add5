"""Who fails, why, and at what cost."""
