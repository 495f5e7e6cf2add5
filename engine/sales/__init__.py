"""Fire sales, solved jointly with clearing. See docs/fire-sales.md."""
