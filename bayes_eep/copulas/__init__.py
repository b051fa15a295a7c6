"""Pair copulas as compiled array kernels."""
