import tempfile

import pytest

from sngrtl.tools import child
from sngrtl.verilog_in import outline


@pytest.fixture(autouse=True)
def _slang_in_this_process(request, monkeypatch, tmp_path):
    """Each import starts Python for slang, so only a test that takes the fixture `slang_in_a_child` does that."""

    def messages(function, *arguments, **options):
        if function is not outline._send:
            return unpatched(function, *arguments, **options)
        sent = []
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr(tempfile, "tempdir", str(tmp_path))
            function(sent.append, *arguments)
        return sent

    unpatched = child.messages
    if "slang_in_a_child" not in request.fixturenames:
        monkeypatch.setattr(child, "messages", messages)


@pytest.fixture
def slang_in_a_child():
    """The outline is read as it is for users."""
