"""From a contract's risk to a `Plan`: its rates and its perils, at given thresholds."""
