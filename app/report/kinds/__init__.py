"""One summary for each kind of result."""
