"""Judging and comparing fits."""
