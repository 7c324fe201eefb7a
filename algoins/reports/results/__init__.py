"""Each result as one Report."""
