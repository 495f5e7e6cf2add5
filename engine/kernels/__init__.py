"""Compiling kernels, their vectors, and their threads."""
