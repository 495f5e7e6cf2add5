"""The market's part of a system."""
