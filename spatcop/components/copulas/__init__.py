"""Spatial copulas, one a file."""
