"""Estimation, inference, prediction and simulation. They never name a family."""
