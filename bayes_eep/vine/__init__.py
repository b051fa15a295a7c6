"""Stationary vines: structure, selection, likelihood and conditional paths."""
