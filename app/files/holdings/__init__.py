"""Tables of who holds whose debt and equity."""
