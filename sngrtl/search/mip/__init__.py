"""Mixed integer programs, through PuLP."""
