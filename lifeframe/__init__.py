"""Lifetime distributions from small, censored samples."""
