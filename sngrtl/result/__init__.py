"""Results: making them, storing them, and the catalogue of the best so far."""
