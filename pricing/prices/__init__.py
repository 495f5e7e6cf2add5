"""Prices and default probabilities."""
