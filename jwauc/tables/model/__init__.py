"""What a table is: its cells, roles, factors and outcome, and the options of reading it."""
