"""Causes, impacts, worlds, probabilities of causation and optimal weights."""
