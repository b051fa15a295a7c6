"""Figures drawn from labelled arrays and tables."""
