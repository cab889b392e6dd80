"""What a sweep does with each draw, and the true value that it aims at."""
