"""A contract's sections, their defaults and their rules. Checking them reads no file."""
