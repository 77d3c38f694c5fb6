"""Finding sequences, and proving how good they are."""
