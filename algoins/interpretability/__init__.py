"""The credit for a model that people can read."""
