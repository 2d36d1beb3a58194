"""Standard errors: the bootstrap, Godambe's information, checkpoints and summaries."""
