"""Validation results as trees of tallies."""
