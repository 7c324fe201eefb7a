"""Random numbers by name, Sobol points, and draws by inversion."""
