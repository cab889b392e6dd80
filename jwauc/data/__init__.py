"""The validated table: roles, cell parsers, factors and outcomes. No JAX and no files."""
