"""Convergence, predictive checks and comparison."""
