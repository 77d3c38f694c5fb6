"""Area, delay and power."""
