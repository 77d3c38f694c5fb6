import os

import pytest

from sngrtl.baselines import formulas, windows


@pytest.fixture(autouse=True)
def _narrow_searches(monkeypatch):
    """A developer's run builds every architecture in fewer sizes, from fewer roundings. CI builds them all."""
    if os.environ.get("SNGRTL_TEST_EVERYTHING"):
        return
    quantise, word_scales = formulas.quantise, windows.word_scales

    def in_some_styles(flow, reference, style, limit):
        return quantise(flow, reference, style, limit) if style.truncated == style.saturated else None

    monkeypatch.setattr(formulas, "quantise", in_some_styles)
    monkeypatch.setattr(windows, "word_scales", lambda ends, bits: word_scales(ends, bits)[bits % 2 :][:1])
    monkeypatch.setattr("sngrtl.baselines.architectures.bit_serial._FOLDINGS", 1)
    monkeypatch.setattr("sngrtl.baselines.architectures.iteration._MAX_LANES", 2)
