"""The HTML report, and the demo that ends with it."""
