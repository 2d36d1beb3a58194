"""Sites, targets and the tables that they come in."""
