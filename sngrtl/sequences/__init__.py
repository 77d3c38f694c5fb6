"""Number sequences: the generators that make them, and the files that hold them."""
