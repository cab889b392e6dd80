"""Which rows hold data, and which belong together."""
