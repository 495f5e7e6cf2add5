"""Compiled random numbers, Sobol points and lognormal assets."""
