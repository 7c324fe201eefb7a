"""Change of place: real sites, and the WCGAN's populations."""
