"""Methods for two inputs and no state, where the error is a table of convex costs."""
