"""Many walks from contract to quote: over thresholds, settings, shifted data or a book."""
