"""From a task to its totals: programs, launches and the machines that run them."""
