"""A table made ready for analysis: its design, and its ranked curves."""
