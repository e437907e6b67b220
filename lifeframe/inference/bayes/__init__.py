"""Priors put together, hyperpriors, and estimates under a loss."""
