"""Seeded modules in the common coding styles: the imported gates must agree with Icarus at every clock."""

import random
import shutil

import pytest
from support import seeds

from sngrtl import evaluate, load_problem
from sngrtl.verification.simulation.original import check_original

BINARY = ["+", "-", "*", "&", "|", "^", "~^", "<", "<=", ">", ">=", "==", "!=", "===", "&&", "||"]
UNARY = ["~", "!", "-", "&", "|", "^", "~&", "~|", "~^", "$signed", "$unsigned"]


class Writer:
    """Each block reads the signals before it, and adds one. The output depends on all their bits."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.widths = {"a": 1, "pair": 2, "dice": 3}
        self.reset, self.test = chance.choice([("rst", "rst"), ("rst_n", "!rst_n"), ("nRST", "nRST == 1'b0")])
        self.edge = chance.choice(["posedge", "posedge", "negedge"])
        self.lenient = seed % 3 == 0

    def expression(self, depth=2):
        chance = self.chance
        name, width = chance.choice(list(self.widths.items()))
        if depth == 0:
            part = f"{name}[{chance.randrange(width)}]" if width > 1 else name
            return chance.choice([name, name, name, part, f"3'd{chance.randrange(8)}", f"3'sd{chance.randrange(4)}"])
        first, second, third = (self.expression(depth - 1) for _ in range(3))
        return chance.choice(
            [
                *[f"({first} {chance.choice(BINARY)} {second})"] * 4,
                f"({chance.choice(UNARY)}({first}))",
                f"({first} ? {second} : {third})",
                f"({first} {chance.choice(['<<', '>>', '>>>', '<<<'])} pair)",
                f"({name} {chance.choice('/%')} {chance.choice(['$signed', ''])}({{pair, 1'b1}}))",
                f"{{{first}, {{2{{a}}}}}}",
                chance.choice(["dice[a]", "dice[a +: 2]", "dice[2 - a -: 2]", "(pair ** a)"]),
            ]
        )

    def statement(self, assign, depth=2):
        """Assigns on every path."""
        chance = self.chance
        if depth == 0:
            return f"{assign} {self.expression(1)};"
        arms = [self.statement(assign, chance.randrange(depth)) for _ in range(4)]
        return chance.choice(
            [
                f"if ({self.expression(1)}) {arms[0]} else if ({self.expression(1)}) {arms[1]} else {arms[2]}",
                f"case (pair) 0: {arms[0]} 1: {arms[1]} 2: {arms[2]} 3: {arms[3]} endcase",
                f"case (a + pair[0] + 0) 0: {arms[0]} 1, 2: {arms[1]} default: {assign} 'bx; endcase",
                f"casez (dice) 3'b1??: {arms[0]} 3'b??1: {arms[1]} default: {arms[2]} endcase",
                f"begin {arms[0]} if ({self.expression(1)}) {arms[1]} end",
            ]
        )

    def clocked(self, reset, body):
        events = f" or {'posedge' if self.test == 'rst' else 'negedge'} {self.reset}" * self.chance.randrange(2)
        return f"always @({self.edge} clk{events}) if ({self.test}) {reset} else {body}"

    def block(self, name):
        chance, width = self.chance, self.chance.randint(2, 4)
        shape, start = f"{chance.choice(['', 'signed '])}[{width - 1}:0] {name}", chance.randrange(1 << width)
        readable = dict(self.widths)
        match chance.choice(["wire", "always", "function", "loop", "register", "register", "fsm", "array", "initial"]):
            case "wire":
                text = f"wire {shape} = {self.expression()};"
            case "always":
                events = chance.choice(["*", "(*)", f"({' or '.join(readable)})"])
                text = f"reg {shape}; always @{events} {self.statement(name + chance.choice([' =', ' <=']))}"
            case "function":
                text = f"function [{width - 1}:0] f{name}(input [2:0] v); f{name} = v + (v >> 1); endfunction\n"
                text += f"wire {shape} = f{name}({self.expression()});"
            case "loop":
                text = f"reg {shape}; integer i{name}; always @* begin {name} = {self.expression(1)};\n"
                text += f"for (i{name} = 0; i{name} < 3; i{name} = i{name} + 1) {name} = {name} + dice[i{name}]; end"
            case "register":
                self.widths[name] = width
                body = f"if ({self.expression(1)}) {self.statement(name + ' <=')}"
                text = f"reg {shape}; {self.clocked(f'{name} <= {start};', body)}"
            case "fsm":  # state 3 is never entered, so the next state is a latch only on paper
                width, ends = 2, chance.choice(["", f"default: n{name} = 2'bxx;"])
                cases = " ".join(f"{k}: n{name} = {self.expression(1)} ? {(k + 1) % 3} : 0;" for k in range(3))
                text = f"reg [1:0] {name}, n{name}; always @* case ({name}) {cases} {ends} endcase\n"
                text += self.clocked(f"{name} <= {start % 3};", f"{name} <= n{name};")
            case "array":
                text = f"reg [{width - 1}:0] m{name} [0:1]; wire {shape} = m{name}[pair[0]];\n"
                reset = f"begin m{name}[0] <= {start}; m{name}[1] <= 1; end"
                text += self.clocked(reset, f"m{name}[a] <= {self.expression(1)};")
            case "initial":
                text = f"reg {shape} = {start}; always @({self.edge} clk) {name} <= #1 {name} + {self.expression(1)};"
        self.widths[name] = width
        return text

    def module(self):
        blocks = [self.block(f"s{number}") for number in range(6)]
        # slang refuses the two kinds of assignment together, so such a module goes to Yosys's own reader.
        last = self.clocked(f"last {'=' if self.lenient else '<='} 1;", "last <= a;")
        return "\n".join(
            [
                f"module random_module(input clk, {self.reset}, a, input [1:0] pair, input [2:0] dice, output z);",
                *blocks,
                f"reg last; {last}",
                f"assign z = ^{{last, {', '.join(self.widths)}}};",
                "endmodule",
            ]
        )


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_random_module_agrees_with_icarus(tmp_path, seed):
    (tmp_path / "random.v").write_text(Writer(seed).module())
    (tmp_path / "p.toml").write_text(
        'inputs = ["a", "b"]\nfunction = "a"\ncopies = { c = "b" }\nwords = ["dice"]\n'
        '[verilog]\nfile = "random.v"\nports = { pair = ["b", "c"] }'
    )
    problem, chance = load_problem(tmp_path / "p.toml"), random.Random(seed)
    result = evaluate(problem, 12, {name: chance.sample(range(12), 12) for name in ("a", "b", "c", "dice")})
    outcome = check_original(problem, result, simulator="icarus")
    assert (outcome.simulator, outcome.failure, outcome.note) == ("icarus", None, None)
