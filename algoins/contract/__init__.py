"""The contract: every key, default and bound, and the loading of the files that it names."""
