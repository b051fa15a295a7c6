"""Each variable alone: thresholds, the GPD tail and the transform to uniform."""
