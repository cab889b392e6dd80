"""Questions where a table could mean two things, and refusals where it contradicts itself."""
