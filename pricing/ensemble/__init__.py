"""Results over the many networks that fit what is known."""
