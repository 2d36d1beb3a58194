"""Reading tables of points from files."""
