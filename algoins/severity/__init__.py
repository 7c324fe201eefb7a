"""The cost of one claim: each distribution with its keys, loss runs, and fitted tails."""
