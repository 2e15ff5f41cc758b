import pytest

from pdflow.studies import proving


@pytest.fixture
def no_runs(monkeypatch):
    """The first line of defence must hold alone."""
    monkeypatch.setattr(proving, "failing_run", lambda *_: (None, ""))
