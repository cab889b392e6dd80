"""How scores are counted against each other."""
