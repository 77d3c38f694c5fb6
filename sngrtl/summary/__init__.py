"""How good a design is: the few lines that open every report and every data sheet, and the warnings.

Start with `summary.Summary`. `figures` has what is measured, and `diagnosis` says when that is poor.
"""
