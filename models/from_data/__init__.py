"""Inputs of the models, derived from the data that users have."""
