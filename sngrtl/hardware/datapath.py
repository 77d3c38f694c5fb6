"""The circuit itself, in Amaranth."""

from typing import Any

from amaranth import C, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.problem.circuit import Gate
from sngrtl.problem.problem import Problem, parsed


class Datapath(Component):
    """A problem's circuit.

    In: one bit for each input and constant, by its name; `en` clocks the flip-flops; `clear` gives them
    their initial values, and wins over `en`. Out: `z`, in the same clock.
    """

    def __init__(self, problem: Problem) -> None:
        self._circuit, streams = parsed(problem).circuit, parsed(problem).streams
        super().__init__({"en": In(1), "clear": In(1), **{name: In(1) for name in streams}, "z": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, circuit = Module(), self._circuit

        def build(gate: Gate, args: list[Value]) -> Value:
            if "." in gate.name and gate.op in ("not", "zero", "one"):
                return gate_value(gate, args)
            wire = Signal(name=gate.name.replace(".", "_"))
            m.d.comb += wire.eq(gate_value(gate, args))
            return wire

        state = {flop.name: Signal(init=flop.init, name=flop.name.replace(".", "_q")) for flop in circuit.flops}
        signals = circuit.settle({name: getattr(self, name) for name in circuit.streams} | state, build)
        m.d.comb += self.z.eq(signals[circuit.output])
        with m.If(self.clear):
            m.d.sync += [state[flop.name].eq(flop.init) for flop in circuit.flops]
        with m.Elif(self.en):
            m.d.sync += [state[flop.name].eq(signals[flop.d]) for flop in circuit.flops]
        return m


def gate_value(gate: Gate, args: list[Value]) -> Value:
    match gate.op:
        case "zero" | "one":
            return C(int(gate.op == "one"), 1)
        case "wire":
            return args[0]
        case "not":
            return ~args[0]
        case "and":
            return args[0] & args[1]
        case "or":
            return args[0] | args[1]
        case "xor":
            return args[0] ^ args[1]
        case "mux":
            return Mux(*args)
