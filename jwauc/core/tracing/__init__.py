"""How the array functions are traced, compiled and recognised."""
