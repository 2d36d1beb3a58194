"""Drawing fields."""
