"""From a sample and a model to estimates, posteriors and intervals."""
