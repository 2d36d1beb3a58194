"""Compiled loops. They release the GIL and hold no state."""
