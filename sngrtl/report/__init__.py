"""Many designs at once: comparisons, choices, sweeps, and how they are shown."""
