"""Runs the word-level proof in a process of its own, which has a deep stack and can be stopped at a time limit."""

import gc
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from sngrtl.support.errors import ToolError
from sngrtl.tools import child
from sngrtl.verification.proof.words.induction import Induction
from sngrtl.verification.proof.words.reader import read_miter
from sngrtl.verification.proof.words.refutation import Difference, refute
from sngrtl.verification.proof.words.word_graph import ShapeError

# Both slang and the evaluation recurse once for each term of a long expression.
_STACK_BYTES, _RECURSION_LIMIT = 1 << 28, 200_000


@dataclass(frozen=True, kw_only=True)
class Question:
    design: str
    pair: str
    fields: Sequence[int]
    """The widths of the elements in the miter's port `operands`."""
    control: Sequence[int]
    """The places in that port of the bits that belong to the control. Each is a field of its own."""
    asynchronous: bool
    steps: int
    """The busy clocks of an operation."""


@dataclass(frozen=True)
class Unproved:
    reason: str
    has_shape: bool = True
    """Whether the file is of the kind that this prover is for."""


def decide(question: Question, seconds: float) -> Difference | Unproved | None:
    """None if the miter is proved."""
    answer: Difference | Unproved | None = Unproved(f"no answer within {seconds:g} s")
    try:
        for answer in child.messages(_serve, question, stop=child.after(seconds)):  # noqa: B007
            pass
    except ToolError as error:
        return Unproved(str(error))
    return answer


def _serve(send: child.Send, question: Question) -> None:
    gc.disable()  # Nothing becomes garbage in a cycle, and looking for it would take a third of the time.
    sys.setrecursionlimit(_RECURSION_LIMIT)
    threading.stack_size(_STACK_BYTES)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(answer, send, question).result()


def answer(send: child.Send, question: Question) -> None:
    """Sends the answer. An `Unproved` may be followed by a better one."""
    try:
        graph = read_miter(question.design, question.pair, question.fields, question.asynchronous)
        ports = graph.ports
        control = [ports["operands"][place] for place in question.control]
        induction = Induction(graph, [*ports["reset"], *ports["go"], *ports["edge"], *control])
    except ShapeError as error:
        send(Unproved(f"the word-level prover cannot take the file: {error}", has_shape=False))
        return
    try:
        if induction.holds():
            send(None)
            return
        lone = [name for register in induction.lone_sums() if (name := register.name.partition(".dut.")[2])]
        send(Unproved(f"{lone[0] if lone else 'an output'} does not match the specification term by term"))
    except ShapeError as error:
        send(Unproved(str(error)))
    if difference := refute(induction, question.steps):
        send(difference)
