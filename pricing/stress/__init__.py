"""Stress tests: simulated, instantaneous and reverse."""
