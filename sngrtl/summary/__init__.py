"""How good a design is: the few lines that open every report and every data sheet, and the warnings.

Start with `summary.Summary`. `cores` and `fits` fill it in from a result, and `verilog_out.summary` adds the module.
"""
