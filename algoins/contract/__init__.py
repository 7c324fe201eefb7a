"""A contract: its keys, and apart from them the loading of the files that it names."""
