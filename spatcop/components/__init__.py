"""The parts of a model, and what they hand to the methods."""
