"""Files of the user's own draws of outside assets."""
