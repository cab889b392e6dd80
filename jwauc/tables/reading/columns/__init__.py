"""Which column takes which role."""
