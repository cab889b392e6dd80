"""What every layer shares: options, their checks, and the formats of numbers. No arrays."""
