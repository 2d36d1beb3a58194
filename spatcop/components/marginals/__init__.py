"""Marginal laws of a copula field, one a file."""
