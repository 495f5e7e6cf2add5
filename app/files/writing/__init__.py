"""Writing into a folder without losing or mixing what is there."""
