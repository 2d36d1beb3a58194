"""Correlation functions of the underlying Gaussian field, one a file."""
