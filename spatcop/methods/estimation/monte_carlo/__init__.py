"""Maximum likelihood for fields of several Gaussian copies, with the score from Markov chains."""
