"""Saved fits. docs/saved-fits.md defines the format."""
