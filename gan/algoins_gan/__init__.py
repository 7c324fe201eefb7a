"""Synthetic populations on which to test a model."""
