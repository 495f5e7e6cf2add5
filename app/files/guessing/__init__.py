"""Guessing a system file from the tables that a user has."""
