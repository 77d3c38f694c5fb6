"""Plain binary designs of the same accuracy as ours, to measure ours against."""
