"""Priors, the PyMC model, its step methods and the calibration of the posterior."""
