"""Outside assets at maturity as the user's own generator drew them."""
