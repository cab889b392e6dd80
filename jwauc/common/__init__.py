"""What every layer shares: options, checks, messages and warnings. No arrays."""
