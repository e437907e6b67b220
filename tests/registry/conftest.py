import pytest

from lifeframe.registry import discovery


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    """What a test registers is gone afterwards."""
    monkeypatch.setattr(discovery, "_registry", None)
