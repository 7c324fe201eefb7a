"""Sensitivity and specificity at every threshold, and tallies of errors for any other model."""
