"""Boolean functions of a miter's data, as binary decision diagrams (BDDs) with complemented edges, on two levels.

A function of one variable, such as `3 < x[5]`, is a diagram over the places of its bits, tagged with the variable's
number. So thousands of like comparators share one diagram. A function of several variables is an untagged diagram over
functions of the first kind. Equal integers are always equal functions, which is all that a proof relies on.
"""

from sngrtl.verification.proof.words.word_graph import ShapeError

_TAG_PLACE = 32
_MAX_NODES = 4_000_000
"""About a gigabyte."""
_NO_TEST = 1 << 128


def tag_of(function: int) -> int:
    """The number of the one variable that a function reads. 0 for a constant, and for a function of several."""
    return function >> _TAG_PLACE


def tagged(function: int, tag: int) -> int:
    """The same diagram on another variable."""
    return function & (1 << _TAG_PLACE) - 1 | tag << _TAG_PLACE


class Diagrams:
    """A function is an integer. 0 and 1 are the constants, and `f ^ 1` is the inverse of `f`."""

    def __init__(self) -> None:
        self._nodes = [(_NO_TEST, 0, 0)]
        """What each node tests, and its function where that is 0 and where it is 1. The least test comes first."""
        self._unique: dict[tuple[int, int, int], int] = {}
        self._products: dict[tuple[int, int], int] = {}

    def bit(self, tag: int, place: int) -> int:
        """One bit of a variable. Its test is `~place`, so the highest bit comes first."""
        return tagged(self._node(~place, 0, 1), tag)

    def both(self, f: int, g: int) -> int:
        if f < 2 or g < 2:
            return (g if f else 0) if f < 2 else (f if g else 0)
        tag = tag_of(f)
        if tag and tag == tag_of(g):
            product = self._product(tagged(f, 0), tagged(g, 0))
            return tagged(product, tag) if product > 1 else product
        return self._product(self.as_test(f), self.as_test(g))

    def branches(self, function: int) -> tuple[int, int, int]:
        """A diagram's first test, and the untagged diagrams that are left where it is 0 and where it is 1."""
        test, zero, one = self._nodes[tagged(function, 0) >> 1]
        return test, zero ^ function & 1, one ^ function & 1

    def as_test(self, function: int) -> int:
        """The same function as an untagged diagram."""
        return self._node(function & ~1, 0, 1) ^ function & 1 if tag_of(function) else function

    def _node(self, test: int, zero: int, one: int) -> int:
        if zero == one:
            return zero
        inverted = zero & 1
        node = test, zero ^ inverted, one ^ inverted
        if node not in self._unique:
            self._unique[node] = 2 * len(self._nodes)
            self._nodes.append(node)
        return self._unique[node] ^ inverted

    def _product(self, f: int, g: int) -> int:
        if f > g:
            f, g = g, f
        if f == 0 or f == g ^ 1:
            return 0
        if f in (1, g):
            return g
        if (f, g) not in self._products:
            if len(self._products) > _MAX_NODES:
                raise ShapeError("its logic outside the sums is too large")
            (test, f0, f1), (other, g0, g1) = self.branches(f), self.branches(g)
            if test < other:
                g0 = g1 = g
            elif other < test:
                test, f0, f1 = other, f, f
            self._products[f, g] = self._node(test, self._product(f0, g0), self._product(f1, g1))
        return self._products[f, g]
