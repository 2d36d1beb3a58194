"""Markov chain Monte Carlo, for fields whose predictions have no closed form."""
