"""Rare defaults: paths that seek them out, and an estimate that need not count them."""
