"""Files, the time grid, example data and the simulator."""
