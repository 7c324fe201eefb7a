"""Labels and scores to counts and rates at every threshold."""
