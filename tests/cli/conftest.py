import io
import json
import shlex
from typing import NamedTuple

import pandas as pd
import pytest

from lifeframe.cli import main

_EXACT = ("estimate", "se", "lower", "upper", "aicc")  # pandas 2 reads the last digit of a float loosely


def _number(text):
    return float(text or "nan")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def csv(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), converters=dict.fromkeys(_EXACT, _number))

    @property
    def error(self):
        """The one line that a refusal prints."""
        assert self.status != 0
        assert self.out == ""
        (line,) = self.err.splitlines()
        assert line.startswith("Error: ")
        assert "fault of its own" not in line
        return line


@pytest.fixture
def console(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, on a screen of 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("LIFEFRAME_DEBUG", raising=False)

    def run(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return run
