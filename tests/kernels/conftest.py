import pytest


@pytest.fixture
def few_samples(monkeypatch):
    """Fits look at fewer operands. Tests that set a fit beside a rival or a control do without this."""
    monkeypatch.setattr("sngrtl.kernels.fitting._MODEL_ROWS", 1 << 12)
    monkeypatch.setattr("sngrtl.kernels.fitting._TEST_ROWS", 1 << 11)
    monkeypatch.setattr("sngrtl.kernels.training.trainer._SAMPLES", 1 << 10)
