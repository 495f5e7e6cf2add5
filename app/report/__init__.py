"""Findings, number formats and the page."""
