"""Drawing paths, running them, and turning their sums into estimates."""
