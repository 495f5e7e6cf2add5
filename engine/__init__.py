"""Outside asset values at maturity in, clearing equilibrium out."""
