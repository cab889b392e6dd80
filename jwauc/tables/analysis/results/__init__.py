"""What an analysis gives: its rows, their names, and where they came from."""
