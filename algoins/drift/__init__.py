"""Change in time: its forms, histories and their fit, and the paths that rates take."""
