"""Sampling, and estimates with their errors."""
