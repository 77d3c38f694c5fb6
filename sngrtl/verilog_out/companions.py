"""The plain test bench, under the name of its former module."""

from sngrtl.verilog_out.plain_bench import testbench as testbench
