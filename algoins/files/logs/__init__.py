"""What evaluation tools write, as tables with a row for each sample and a column for each grade."""
