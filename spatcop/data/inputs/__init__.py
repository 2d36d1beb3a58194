"""Turning what users pass into checked float64 arrays. Nothing passed is changed."""
