"""Capital ratios, and the capital that firms need."""
