"""The best threshold or review band: the candidates, the search, and the correction for tuning."""
