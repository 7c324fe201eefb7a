"""From a `Plan` to its scenarios."""
