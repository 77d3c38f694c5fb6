"""Area, delay and power of an emitted module. Start reading at `estimate.measure`.

Yosys maps the module to a `netlist` of `cells`, which are generic gates or those of a `liberty` file, or to an `fpga`.
`toggles` simulates that netlist on a `workload`, `glitches` adds what the cells' `delays` cause, and `power` turns the
switching activity into energy.
"""
