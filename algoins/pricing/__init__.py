"""The pipeline from a contract to its `Quote`, and the step that explains and checks that."""
