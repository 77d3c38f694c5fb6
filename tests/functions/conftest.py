import pytest

from sngrtl.functions import finalists


@pytest.fixture
def without_yosys(monkeypatch):
    """An area that needs no tool, and that disagrees with the search's estimate."""

    def area(result):
        return 400 + 3 * len(result.problem.circuit) + sum(map(len, result.generators.values()))

    monkeypatch.setattr(finalists, "core_transistors", area)
