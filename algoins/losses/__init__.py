"""Severities, terms, and the two loss models. A scenario is one contract period."""
