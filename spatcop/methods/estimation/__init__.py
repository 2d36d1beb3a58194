"""Composite likelihoods, their maximisation, and the replicates behind standard errors."""
