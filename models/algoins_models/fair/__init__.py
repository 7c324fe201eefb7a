"""Discrimination-free prices, and measures of accuracy and fairness."""
