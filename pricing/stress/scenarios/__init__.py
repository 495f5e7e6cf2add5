"""Scenarios, their shocks, and the systems that they make."""
