"""algoins beside its peers, on the same work in one run. Run with: make bench"""
