"""Bayesian extreme event propagation."""
