"""Monte Carlo comparison of estimators, and the choice of a sample size."""
