"""Jumps in outside assets: their sources, their draws, and Merton's series."""
