"""The reference standard: a truth, follow-up or marks."""
