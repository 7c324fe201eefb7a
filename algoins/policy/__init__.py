"""A quote in force: its endorsements, its monitoring and its settlement."""
