"""Predicting a field at new sites."""
