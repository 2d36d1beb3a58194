"""Where things are: metrics, sites, their pairs, and grids."""
