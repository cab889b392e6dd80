"""Plans by formula, from the parts of a difference's variance."""
