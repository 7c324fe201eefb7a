"""Many prices of one contract: over thresholds, settings, samples or shifted data."""
