import io
import json
import sys

import numpy as np
import pandas as pd
import pytest

from lifeframe.cli import layout, screen


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("seed", range(20))
def test_any_table_fits_the_width_with_every_number_whole(seed):
    random = np.random.default_rng(seed)
    numbers = random.normal(size=(4, random.integers(1, 15))) * 10.0 ** random.integers(-200, 200, (4, 1))
    table = pd.DataFrame(numbers).add_prefix("c").assign(text="some words to wrap " * random.integers(9))
    table.insert(0, "key", list("wxyz"))
    width = int(random.integers(40, 100))
    lines = list(layout.table_lines(table, width, 1, False))
    assert max(len(line) for line, _ in lines) <= width
    for key, row in zip("wxyz", numbers, strict=True):
        words = [word for line, _ in lines if line.startswith(key) for word in line.split()]
        assert [word for word in words if word[-1].isdigit()] == [f"{value:.6g}" for value in row]


def test_wide_characters_take_two_columns():
    lines = [line for line, _ in layout.table_lines(pd.DataFrame({"a": ["ポンプ", "pump"], "n": [1, 2]}), 80, 1, False)]
    assert lines[1:] == ["ポンプ  1", "pump    2"]


def test_json_has_null_for_whatever_is_not_a_number(capsys):
    table = pd.DataFrame({"x": [np.inf, np.nan], "n": pd.array([1, None]), "day": pd.to_datetime(["2024-01-02", None])})
    screen.print_json({"rows": table.rename_axis("n"), "flag": np.True_, "low": np.float32("-inf")})
    rows = [{"n_": 0, "x": None, "n": 1, "day": "2024-01-02T00:00:00"}, {"n_": 1, "x": None, "n": None, "day": None}]
    assert json.loads(capsys.readouterr().out) == {"rows": rows, "flag": True, "low": None}


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colour_unless_it_is_refused(monkeypatch, no_color):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setattr(sys, "stderr", Terminal())
    screen.tell("[bold]a[/] :smile:", "Error")
    assert "Error: [bold]a[/] :smile:" in sys.stderr.getvalue()
    assert ("\x1b[" in sys.stderr.getvalue()) == (not no_color)


def test_csv_on_a_terminal_cannot_drive_it(monkeypatch):
    monkeypatch.setattr(sys, "stdout", Terminal())
    screen.print_csv(pd.DataFrame({"lot": ["a\x1b[2J"]}))
    assert sys.stdout.getvalue() == "lot\na\\x1b[2J\n"


def test_a_narrow_encoding_gets_stand_ins_and_csv_stays_utf8(monkeypatch):
    raw = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw, "cp1252", newline=""))
    screen.paragraph("θ ≥ λ, é, م")
    screen.print_csv(pd.DataFrame({"م": [1]}))
    assert raw.getvalue() == b"theta >= lambda, \xe9, \\u0645\n" + "م\n1\n".encode()
