"""What fitting, inference and kriging return."""
