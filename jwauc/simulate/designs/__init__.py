"""The populations that studies are drawn from."""
