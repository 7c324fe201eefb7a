"""Many contracts together. One vendor's model can fail at all its clients at once."""
