"""Derivatives of prices."""
