"""Simulated paths, and the price of any claim on them."""
