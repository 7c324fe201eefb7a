"""What the insurer pays: layers with their keys, warranties, erosion, and `settle`."""
