"""Writing maps and tables."""
