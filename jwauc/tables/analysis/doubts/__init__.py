"""What users are warned of or asked about an analysis."""
