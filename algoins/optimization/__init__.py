"""The CVaR premium programs: their definition in Pyomo, and a faster exact engine."""
