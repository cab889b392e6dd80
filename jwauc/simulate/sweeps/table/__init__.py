"""A sweep's results as a table and as text."""
