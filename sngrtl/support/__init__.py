"""What every layer needs: errors, progress, safe writing, identifiers, and the compiler for inner loops.

Start with `errors`, which says how bad input is reported.
"""
