"""Which rows hold data, which were asked for, and how many subjects each stands for."""
