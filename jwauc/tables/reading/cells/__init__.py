"""What a cell says: a number, a label, a time or a truth."""
