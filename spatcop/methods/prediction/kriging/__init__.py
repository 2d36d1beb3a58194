"""The best linear predictor."""
