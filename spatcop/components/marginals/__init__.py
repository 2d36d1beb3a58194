"""Marginal distributions of a copula field, one a file."""
