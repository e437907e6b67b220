import pytest

from lifeframe.registry.discovery import registry
from lifeframe.testing import checks


@pytest.mark.parametrize("check", checks(*(plugin.name for plugin in registry().plugins if plugin.built_in)), ids=str)
def test_every_built_in_passes_or_says_why_not(check):
    check()
