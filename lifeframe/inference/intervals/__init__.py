"""Confidence and credible intervals for any quantity."""
