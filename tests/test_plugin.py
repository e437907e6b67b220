import re
from pathlib import Path

from lifeframe import plugin, testing
from lifeframe.registry.hooks import HOOKS
from lifeframe.testing.catalogue import CONTRACTS


def test_the_reference_has_every_name_hook_and_check():
    page = (Path(__file__).parents[1] / "docs" / "plugin-reference.md").read_text(encoding="utf-8")
    written = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", page))))
    names = {*plugin.__all__, *testing.__all__, *HOOKS.values(), *(contract.name for contract in CONTRACTS)}
    assert names - written == set()
