"""Fitted models that algoins prices."""
