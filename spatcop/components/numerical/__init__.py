"""What is found numerically for a family that gives only its public methods, in NumPy."""
