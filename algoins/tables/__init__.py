"""From bytes to a table. This is the only place that works out how a file is written."""
